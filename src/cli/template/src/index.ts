import { createAnthropic } from "@ai-sdk/anthropic";
import { createGoogle } from "@ai-sdk/google";
import { createServer } from "perdure";
import { support } from "./agent.ts";

export const { app, ChatSession, UserStore } = createServer({
  agents: [support],
  // The key in your settings chooses among these and OpenAI. Remove those that you do not need, for a smaller Worker.
  providers: { anthropic: createAnthropic, google: createGoogle },
});
export default app;
