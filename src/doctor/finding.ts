/** One line of the report. Only `failed` changes the exit status. */
export interface Finding {
  level: "ok" | "warning" | "failed" | "skipped";
  text: string;
}

export const ok = (text: string): Finding => ({ level: "ok", text });
export const warning = (text: string): Finding => ({ level: "warning", text });
export const failed = (text: string): Finding => ({ level: "failed", text });
export const skipped = (text: string): Finding => ({ level: "skipped", text });
