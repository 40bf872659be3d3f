/** A failure that the user can put right. It is printed without a stack. */
export class CommandError extends Error {}
