/**
 * The descriptors of a child process, after the three standard ones and Node's own channel. The parent
 * never writes to `Lifeline`, so it closes only when the parent ends; the child writes its crash there.
 */
export const Descriptor = { ToWorker: 4, ToParent: 5, Lifeline: 6, Claims: 7, stdout: 8, stderr: 9 } as const
