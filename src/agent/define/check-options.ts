import { PerdureError } from "../../protocol/errors.ts";
import { toolNamePattern } from "../../protocol/parse-turn-options.ts";

export function misconfigured(message: string): PerdureError {
  return new PerdureError("CONFIGURATION_ERROR", message);
}

/** Checks that each option, if given, is a whole number no less than its minimum. */
export function checkNumbers<T extends object>(
  subject: string,
  options: T,
  minimums: { [K in keyof T]?: number },
): void {
  for (const [name, minimum] of Object.entries<number | undefined>(minimums)) {
    const value = options[name as keyof T];
    if (value === undefined || (Number.isInteger(value) && Number(value) >= Number(minimum))) continue;
    throw misconfigured(`${subject} has ${name}: ${String(value)}, which must be a whole number from ${minimum}.`);
  }
}

export function checkName(kind: "agent" | "tool", name: unknown): void {
  if (typeof name === "string" && toolNamePattern.test(name)) return;
  throw misconfigured(`The ${kind} name "${name}" must be 1 to 64 of the characters A-Z, a-z, 0-9, _ and -.`);
}

/** A mistyped value must not leave the approval to the visitor. */
export function checkApprover(subject: string, approver: unknown): void {
  if (approver !== undefined && approver !== "staff")
    throw misconfigured(`${subject} has approver: ${JSON.stringify(approver)}, which must be "staff" or left out.`);
}
