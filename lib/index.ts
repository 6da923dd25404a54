export type { PointerDirection } from './ctype/arena';
