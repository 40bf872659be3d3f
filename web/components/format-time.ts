/** The time of day for today, and else the date. */
export function formatTime(time: number, language = "en"): string {
  const isToday = new Date(time).toDateString() === new Date().toDateString();
  // For English, the browser knows best which.
  return new Date(time).toLocaleString(
    language === "en" ? undefined : language,
    isToday ? { timeStyle: "short" } : { dateStyle: "medium" },
  );
}
