/** The defaults that clients check before they send. Apart from the rest, which the widget has no room for. */
export const clientLimits = { requestBytes: 30 * 1024 * 1024, fileBytes: 10 * 1024 * 1024, filesPerMessage: 10 };
