// The types of @serialport/bindings-interface, restated so that our declarations do not need it.

/** What a binding's `open` reads. It ignores other keys: serialport passes on all that it was given. */
export interface OpenOptions {
  path: string;
  baudRate: number;
  dataBits?: 5 | 6 | 7 | 8;
  lock?: boolean;
  stopBits?: 1 | 1.5 | 2;
  parity?: string;
  rtscts?: boolean;
  xon?: boolean;
  xoff?: boolean;
  xany?: boolean;
  hupcl?: boolean;
}

/** What `set` reads. `cts` and `dsr` are the peer's to drive, and are ignored. */
export interface SetOptions {
  brk?: boolean;
  cts?: boolean;
  dsr?: boolean;
  dtr?: boolean;
  rts?: boolean;
  lowLatency?: boolean;
}

/** A port as serialport lists it, with USB ids as four hexadecimal digits. */
export interface PortInfo {
  path: string;
  manufacturer: string | undefined;
  serialNumber: string | undefined;
  pnpId: string | undefined;
  locationId: string | undefined;
  productId: string | undefined;
  vendorId: string | undefined;
}

/** What `update` reads. */
export interface UpdateOptions {
  baudRate: number;
}

/** The modem lines that the peer drives. */
export interface PortStatus {
  cts: boolean;
  dsr: boolean;
  dcd: boolean;
}

/** An open port, as `SerialPortStream` uses it. */
export interface BindingPortInterface {
  readonly openOptions: Required<OpenOptions>;
  /** It stays true after an unplug until `close`, or the stream would never emit its `close`. */
  readonly isOpen: boolean;
  close(): Promise<void>;
  /** Waits for at least one byte. A close ends it with an error that has `canceled`. */
  read(
    buffer: Buffer,
    offset: number,
    length: number,
  ): Promise<{ buffer: Buffer; bytesRead: number }>;
  /** Resolves once the driver has taken all of it. */
  write(buffer: Buffer): Promise<void>;
  update(options: UpdateOptions): Promise<void>;
  set(options: SetOptions): Promise<void>;
  get(): Promise<PortStatus>;
  getBaudRate(): Promise<{ baudRate: number }>;
  /** Discards unread input and unsent output. */
  flush(): Promise<void>;
  /** Waits until the output has been sent. */
  drain(): Promise<void>;
}

/** What `SerialPortStream` takes as its `binding`. */
export interface BindingInterface<
  Port extends BindingPortInterface = BindingPortInterface,
  Options extends OpenOptions = OpenOptions,
  Info extends PortInfo = PortInfo,
> {
  list(): Promise<Info[]>;
  open(options: Options): Promise<Port>;
}

/** An error of a call on a port. The stream closes itself at any that is not `canceled`. */
export interface BindingsErrorInterface extends Error {
  canceled?: boolean;
}

/** What a binding's `open` takes. */
export type OpenOptionsFromBinding<Binding> =
  Binding extends BindingInterface<BindingPortInterface, infer Options> ? Options : never;

/** What a binding's `open` returns. */
export type PortInterfaceFromBinding<Binding> =
  Binding extends BindingInterface<infer Port> ? Port : never;

/** What a binding's `list` returns for each port. */
export type PortInfoFromBinding<Binding> =
  Binding extends BindingInterface<BindingPortInterface, OpenOptions, infer Info> ? Info : never;
