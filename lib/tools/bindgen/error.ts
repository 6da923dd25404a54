/** A fault in a header, an overrides file or the machine's set-up. Its message is for the user. */
export class BindgenError extends Error {
  override readonly name = 'BindgenError';
  readonly code = 'ERR_BINDGEN';
}

/** Thrown while one declaration is translated: it is left out, and the message is the reason. */
export class Unbindable extends Error {
  /** `missing` is given if it does not compile, and has the undefined names that are the cause. */
  constructor(
    message: string,
    readonly missing?: readonly string[],
  ) {
    super(message);
  }
}
