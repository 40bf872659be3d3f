/**
 * The default limits that clients check before they send. They have their own file to keep the widget's bundle small.
 */
export const clientLimits = { requestBytes: 30 * 1024 * 1024, fileBytes: 10 * 1024 * 1024, filesPerMessage: 10 };
