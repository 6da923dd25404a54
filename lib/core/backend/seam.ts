/**
 * Where lib/core/device/scheduling/loop.ts leaves its controls for lib/testing/trace. That is outside the core's
 * bundle, and can reach the one live copy only through a shared module such as this.
 */
export const seam: { loop?: unknown } = {};
