import * as z from "zod";
import { defineTool, type Tool } from "../agent/define/define-tool.ts";
import type { Schedule } from "../agent/tools/schedules.ts";

export interface Reminder {
  id: string;
  text: string;
  /** The next time, as a clock in `timeZone` shows it. */
  next: string;
  timeZone: string;
  cron?: string;
}

export type ReminderTools = {
  setReminder: Tool<{ text: string; inMinutes?: number; at?: string; cron?: string; timeZone?: string }, Reminder>;
  listReminders: Tool<object, { now: string; reminders: Reminder[] }>;
  cancelReminder: Tool<{ id: string }, string>;
};

const lead = "This reminder is now due. Pass it on to me: ";

const localTime = (time: number, timeZone: string) =>
  new Date(time).toLocaleString("en-GB", { timeZone, dateStyle: "full", timeStyle: "long" });
const zoneIn = ({ timeZone }: Record<string, unknown>) => (typeof timeZone === "string" ? timeZone : "UTC");

function toReminder({ id, message, at, cron, timeZone }: Schedule): Reminder {
  return { id, text: message.slice(lead.length), next: localTime(at, timeZone), timeZone, cron };
}

/**
 * Tools with which a user sets, lists and cancels reminders. One that is due starts a turn in the same chat.
 *
 * @example
 * defineAgent({ name: "assistant", tools: { ...reminderTools() } });
 */
export function reminderTools(): ReminderTools {
  return {
    setReminder: defineTool({
      title: "Set a reminder",
      description:
        'Remind the user in this chat. Give one of inMinutes, at and cron. For example: "Remind me in 1 minute to stretch"',
      inputSchema: z.object({
        text: z.string().min(1).max(2000),
        inMinutes: z.number().positive().optional(),
        at: z
          .string()
          .optional()
          .describe("A local time, such as 2027-03-01T09:00. listReminders tells the date today."),
        cron: z.string().optional().describe("Five fields, for a reminder that repeats"),
        timeZone: z.string().optional().describe("An IANA name. Default: the user's."),
      }),
      idempotent: true,
      async execute({ text, inMinutes, at, cron, timeZone }, { schedules, context }) {
        const when = inMinutes ? Date.now() + inMinutes * 60_000 : at || undefined;
        return toReminder(
          await schedules.create({
            message: lead + text,
            at: when,
            cron: cron || undefined,
            timeZone: timeZone || zoneIn(context),
          }),
        );
      },
    }),
    listReminders: defineTool({
      title: "List reminders",
      description: "List this chat's reminders, with the user's date and time now.",
      inputSchema: z.object({}),
      idempotent: true,
      async execute(_, { schedules, context }) {
        const own = (await schedules.list()).filter(({ message }) => message.startsWith(lead));
        return { now: localTime(Date.now(), zoneIn(context)), reminders: own.map(toReminder) };
      },
    }),
    cancelReminder: defineTool({
      title: "Cancel a reminder",
      description: "Cancel a reminder by its id.",
      inputSchema: z.object({ id: z.string() }),
      idempotent: true,
      async execute({ id }, { schedules }) {
        const isOwn = (await schedules.list()).some(
          (schedule) => schedule.id === id && schedule.message.startsWith(lead),
        );
        return isOwn && (await schedules.cancel(id)) ? "The reminder is cancelled." : "There is no such reminder.";
      },
    }),
  };
}
