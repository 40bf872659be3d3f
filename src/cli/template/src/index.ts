import { createAnthropic } from "@ai-sdk/anthropic";
import { createGoogle } from "@ai-sdk/google";
import { createServer } from "perdure";
import { admin } from "perdure/admin";
import { support } from "./agent.ts";

export const { app, ChatSession, UserStore } = createServer({
  agents: [support],
  // The key in your settings chooses among these and OpenAI. Remove those that you do not need, for a smaller Worker.
  providers: { anthropic: createAnthropic, google: createGoogle },
  // The console at /admin/. Sign in with ADMIN_TOKEN.
  plugins: [admin()],
});
export default app;
