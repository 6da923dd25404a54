/**
 * Where lib/device/scheduling/loop.ts leaves its controls for lib/trace. That is outside the core's
 * bundle, and can reach the one live copy only through a shared module such as this.
 */
export const seam: { loop?: unknown } = {};
