/** Whether an IP address, as Node writes them, can be reached from this machine alone. */
export function isLoopback(address: string): boolean {
  return address === "::1" || /^(::ffff:)?127\.\d+\.\d+\.\d+$/.test(address);
}
