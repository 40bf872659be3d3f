import type { Plugin } from "../../http/plugin.ts";
import { dueTimeOf, fireSchedule } from "./fire.ts";
import { ScheduleTable } from "./schedule-table.ts";
import type { ScheduleStore, Schedules } from "./schedules.ts";
import { schedulesFor } from "./schedules.ts";

declare module "../../agent/define/extension-points.ts" {
  interface FeatureToolContext {
    schedules: Schedules;
  }
  interface FeatureServices {
    scheduleStore?: ScheduleStore;
  }
}

const withoutChat: ScheduleStore = {
  all: () => [],
  add() {
    throw new Error("A schedule needs a chat.");
  },
  remove() {},
};

/** Messages that a chat sends itself at a set time. */
export const schedules: Plugin = {
  loop: {
    hooksFor: ({ host }) => ({
      extendToolContext: (idempotencyKey) => ({
        schedules: schedulesFor(host.services.scheduleStore ?? withoutChat, idempotencyKey),
      }),
    }),
  },
  chat(chat) {
    const table = new ScheduleTable(chat.db);
    return {
      servicesFor: (request, transact) => ({
        scheduleStore: {
          all: () => table.all(),
          add: (schedule) => transact(() => table.put({ ...schedule, request })),
          remove: (id) => transact(() => table.remove(id)),
        },
      }),
      nextDeadline: () => Math.min(...table.all().map(dueTimeOf)),
      async onAlarm() {
        for (const schedule of table.all())
          if (dueTimeOf(schedule) <= Date.now()) await fireSchedule(chat, table, schedule);
      },
      onAccessRevoked(isRevoked) {
        for (const { id, request } of table.all()) if (isRevoked(request.caller)) table.remove(id);
      },
    };
  },
};
