import { createAnthropic } from "@ai-sdk/anthropic";
import { createGoogle } from "@ai-sdk/google";
import { createServer } from "../index.ts";
import { admin } from "../plugins/admin/index.ts";
import { agUi } from "../plugins/ag-ui/index.ts";
import { documents } from "../plugins/documents/index.ts";
import { openAi } from "../plugins/openai/index.ts";
import { githubAgent } from "../tools/github/index.ts";
import { assistant } from "./assistant.ts";
import { shop } from "./shop.ts";

export const { app, ChatSession, UserStore } = createServer({
  agents: [assistant, shop, githubAgent()],
  providers: { anthropic: createAnthropic, google: createGoogle },
  userKeys: ["model", "github"],
  plugins: [admin(), documents(), agUi(), openAi()],
});
export default app;
