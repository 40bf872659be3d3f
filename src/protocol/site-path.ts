/** Whether an address stays on the origin that it is read from. Browsers take "\" for "/" and skip tabs and newlines. */
export function isSitePath(path: unknown): path is string {
  return typeof path === "string" && /^\/(?!\/)[^\\\p{Cc}]*$/u.test(path);
}
