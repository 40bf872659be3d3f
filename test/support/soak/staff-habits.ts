// Visitors who need a person. Staff learn of them from the inbox alone, so a report that a kill loses shows as a hang.
import { setTimeout as sleep } from "node:timers/promises";
import { requestJson } from "../../../src/client/api.ts";
import { openChat } from "../../../src/client/index.ts";
import { adminToken } from "../stage.ts";
import { isOver, questionsIn } from "./client-habits.ts";

export const thanks = "Thanks";

/** Waits for the chat to show in the inbox, and gives a handle with which staff command it. */
async function fromInbox({ access, signal }, need) {
  const staff = { ...access, token: adminToken };
  for (; ; await sleep(250, undefined, { signal })) {
    const { chats } = await requestJson(staff, `/api/admin/chats?needs=${need}`);
    const key = chats.find(({ chatId }) => chatId === access.chatId)?.key;
    const command = (body) =>
      requestJson(staff, `/api/admin/chats/${key}/commands`, { body: { ...body, id: crypto.randomUUID() } });
    if (key) return { command };
  }
}

export const staffHabits = {
  staffApprovals(user, context) {
    const handle = openChat(context.access);
    return async (name) => {
      await user.send(handle, `${name}$`);
      for (;;) {
        const { messages } = await context.untilState(handle, ({ status }) => status !== "running");
        if (isOver(messages.at(-1))) return;
        await user.answer(await fromInbox(context, "approval"), questionsIn(messages.at(-1))[0]);
      }
    };
  },

  handover(user, context) {
    const handle = openChat(context.access);
    return async (name) => {
      await user.send(handle, `${name}?`);
      const { mode } = await context.untilState(handle, ({ status }) => status !== "running");
      if (mode === "agent") return;
      const staff = await fromInbox(context, "human");
      await staff.command({ type: "reply", message: `For ${name}` });
      user.sent.push(`For ${name}`);
      await user.send(handle, thanks);
      await staff.command({ type: "hand-back" });
    };
  },
};
