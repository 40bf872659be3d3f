/** Has the browser save a file. */
export function download(content: Blob, name: string): void {
  // A blob URL has the page's origin, so its type must be one that a browser never executes.
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
