/** Refuses a request unless the rule holds. `details` may give the `status`, or fields of the error body. */
export function demand(holds, message, details = {}) {
  if (!holds) throw Object.assign(new Error(message), { details });
}
