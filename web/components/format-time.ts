const formats = [{ timeStyle: "short" }, { dateStyle: "medium" }] as const;
const [timeFormat, dateFormat] = formats.map((format) => new Intl.DateTimeFormat(undefined, format));

/** The time of day for today, and else the date. */
export function formatTime(time: number): string | undefined {
  return (new Date(time).toDateString() === new Date().toDateString() ? timeFormat : dateFormat)?.format(time);
}
