/** The Linux ABIs whose C layout is known, by Node's names for them. All are little-endian. */
export type Abi = 'x64' | 'ia32' | 'arm' | 'arm64' | 'riscv64';

/** All that sets one ABI's layout apart from another's. */
interface AbiRules {
  /** The size of a `long` and of a pointer. */
  readonly word: 4 | 8;
  /** No scalar is aligned to more than this. */
  readonly scalarAlign: 4 | 8;
  /** Arm's procedure call standards let an unnamed bit-field raise its struct's alignment. */
  readonly unnamedBitsAlign: boolean;
}

/** The layout rules of each ABI. */
export const ABI_RULES: Readonly<Record<Abi, AbiRules>> = {
  x64: { word: 8, scalarAlign: 8, unnamedBitsAlign: false },
  ia32: { word: 4, scalarAlign: 4, unnamedBitsAlign: false },
  arm: { word: 4, scalarAlign: 8, unnamedBitsAlign: true },
  arm64: { word: 8, scalarAlign: 8, unnamedBitsAlign: true },
  riscv64: { word: 8, scalarAlign: 8, unnamedBitsAlign: false },
};

/** Every `Abi`. */
export const ABIS = Object.keys(ABI_RULES) as readonly Abi[];

/** The ABI of this process. On a processor that is none of the five, it is `x64`. */
export const hostAbi: Abi = ABIS.find((abi) => abi === process.arch) ?? 'x64';
