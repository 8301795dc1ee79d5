/**
 * Flags for a Node process that lives for a moment. V8 would spend a quarter of that process's CPU time on optimising
 * Node's module loader, on another thread and too late to be of use.
 */
export const SHORT_LIVED = ['--no-opt'];

/** Time limits are so many times longer. Windows is slow to start a process, and Wine is far slower still. */
export const SLOWNESS = process.platform === 'win32' ? 5 : 1;
