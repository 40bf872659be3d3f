import { beforeEach, expect } from "vitest";
import { chatKeyOf } from "../../src/plugins/admin/chat-key.ts";
import { admin } from "../../src/plugins/admin/index.ts";
import { chatApi, fetchPath, openSocket, serve } from "./support.ts";

/** Turns the plugin on until the test ends. Returns the server events, as they come. */
export function serveAdmin(options = {}) {
  const events = [];
  const isStaff = ({ claims }) => claims.role === "support";
  serve({ plugins: [admin({ isStaff, ...options })], onEvent: (event) => void events.push(event) });
  return events;
}

/** The plugin is on for each test of the file. */
export function useAdmin() {
  const current = { events: [], of: (type) => current.events.filter((event) => event.type === type) };
  beforeEach(() => {
    current.events = serveAdmin();
  });
  return current;
}

/** One of the staff: by default a holder of ADMIN_TOKEN, who gives this name. */
export function staffNamed(name, token = "admin-token") {
  const named = (path, init) => fetchPath(path, { ...init, headers: { ...init.headers, "x-staff-name": name } });
  const api = chatApi(named, { token });
  const request = (path, init?) => api.request(`/api/admin${path}`, init);
  const json = (path, init?) => api.json(`/api/admin${path}`, init);
  const pathOf = async (chat) => `/chats/${chatKeyOf({ owner: await chat.owner(), chatId: chat.id })}`;
  const self = {
    request,
    json,
    pathOf,
    read: async (chat, rest = "") => json((await pathOf(chat)) + rest),
    command: async (chat, body) => json(`${await pathOf(chat)}/commands`, { body }),
    socket: async (chat) => (await openSocket({ request }, `${await pathOf(chat)}/ws`)).subscribe(),
    /** The index's lines for this chat's agent, which no other test has. */
    lines: async (chat, query = "") => (await json(`/chats?agent=${chat.agent.name}&${query}`)).chats,
    /** Waits until the chat's line has these fields. */
    async sees(chat, fields) {
      await expect.poll(() => self.lines(chat)).toMatchObject([fields]);
      return (await self.lines(chat))[0];
    },
    today: async () => (await json("/stats?days=1")).days[0],
  };
  return self;
}

export const ann = staffNamed("Ann");
export const bob = staffNamed("Bob");
