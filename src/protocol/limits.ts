/** Bounds on what a client may send and on what one answer holds. */
export const limits = {
  requestBytes: 30 * 1024 * 1024,
  jsonDepth: 64,
  messageChars: 200_000,
  contextChars: 32_000,
  fileBytes: 10 * 1024 * 1024,
  filesPerMessage: 10,
  clientTools: 64,
  clientToolsChars: 128_000,
  toolResultChars: 200_000,
  queuedMessages: 50,
  stateChars: 64_000,
  schedules: 20,
  unclaimedEvents: 20,
  snapshotMessages: 50,
  pageMessages: 500,
} as const;
