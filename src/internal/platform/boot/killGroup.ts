/** Ends this process and whatever it has started. */
export const killOwnGroup = (): unknown =>
  process.kill(process.platform === "win32" ? process.pid : -process.pid, "SIGKILL")
