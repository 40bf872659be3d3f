import { readSetting } from "../models/read-settings.ts";

const admittingValues = ["on", "true", "yes", "1", "enabled", "allow"];
const refusingValues = ["off", "false", "no", "0"];

export interface GuestPolicy {
  admits: boolean;
  /** Set if the value is not understood. */
  problem?: string;
}

/** Whoever sets `GUESTS` at all most likely means to keep guests out, so an unknown value does that. */
export function readGuestPolicy(setting: unknown): GuestPolicy {
  const value = readSetting(setting)?.toLowerCase();
  if (value === undefined || admittingValues.includes(value)) return { admits: true };
  if (refusingValues.includes(value)) return { admits: false };
  const problem =
    "GUESTS has a value that is not understood, so no guest is admitted. " +
    `Set it to one of ${admittingValues.join(", ")} to admit them, or to one of ${refusingValues.join(", ")}.`;
  return { admits: false, problem };
}

/** The entries of `ALLOWED_ORIGINS`, which may be a list in text, a TOML or JSON array, or such an array as text. */
export function readOriginEntries(setting: unknown): string[] {
  const text = (readSetting(setting) ?? "").replaceAll("\\", "");
  // An IPv6 address has brackets of its own.
  const list = /^\[(?![\da-f:]+\])(.*)\]$/is.exec(text)?.[1] ?? text;
  return list.split(/[\s,;"'`“”‘’]+/).filter(Boolean);
}
