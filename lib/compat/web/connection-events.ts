import { getEventListeners } from 'node:events';

export type ConnectionEvent = 'connect' | 'disconnect';

/** What `serial` and its ports have in common: the events `connect` and `disconnect`. */
export abstract class ConnectionEvents extends EventTarget {
  readonly #handlers: Record<ConnectionEvent, ((event: Event) => void) | null> = {
    connect: null,
    disconnect: null,
  };
  readonly #callHandler = (event: Event): void => {
    this.#handlers[event.type as ConnectionEvent]?.call(this, event);
  };

  /** Called when a port has been plugged in. */
  get onconnect(): ((event: Event) => void) | null {
    return this.#handlers.connect;
  }

  set onconnect(handler: ((event: Event) => void) | null) {
    this.#setHandler('connect', handler);
  }

  /** Called when a port has been unplugged. */
  get ondisconnect(): ((event: Event) => void) | null {
    return this.#handlers.disconnect;
  }

  set ondisconnect(handler: ((event: Event) => void) | null) {
    this.#setHandler('disconnect', handler);
  }

  /** @internal */
  override addEventListener(...args: Parameters<EventTarget['addEventListener']>): void {
    super.addEventListener(...args);
    this.onListenersChanged();
  }

  /** @internal */
  override removeEventListener(...args: Parameters<EventTarget['removeEventListener']>): void {
    super.removeEventListener(...args);
    this.onListenersChanged();
  }

  /** @internal */
  hasListener(type: ConnectionEvent): boolean {
    return getEventListeners(this, type).length > 0;
  }

  /** @internal */
  protected abstract onListenersChanged(): void;

  #setHandler(type: ConnectionEvent, handler: unknown): void {
    this.#handlers[type] = typeof handler === 'function' ? (handler as () => void) : null;
    if (this.#handlers[type]) this.addEventListener(type, this.#callHandler);
    else this.removeEventListener(type, this.#callHandler);
  }
}
