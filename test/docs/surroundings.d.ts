// What the samples in the docs take for granted: the package's names, and the reader's own code around them.
import type * as react from "@ai-sdk/react";
import type * as workflow from "@ai-sdk/workflow";
import type * as ai from "ai";
import type * as perdure from "perdure";
import type * as client from "perdure/client";
import type * as mcp from "perdure/mcp";
import type { Widget, WidgetCall } from "perdure/widget";
import type * as vitest from "vitest";
import type * as zod from "zod";

type Main = typeof perdure;
type Client = typeof client;

declare global {
  const { agentTool, clientAction, createServer, defineAgent, defineTool, defineWorkflow, sendCommand }: Main;
  const { memoryTools, pageActions, recallMemories, searchTools }: Main;
  const { connectChat, openChat, PerdureChatTransport }: Client;
  const { mcpServer }: typeof mcp;
  const { DefaultChatTransport }: typeof ai;
  const { Chat, useChat }: typeof react;
  const { WorkflowChatTransport }: typeof workflow;
  const { expect, test }: typeof vitest;
  const z: typeof zod;
  type User = perdure.User;
  type UIMessage = ai.UIMessage;
  type InferMessage<AGENT> = perdure.InferMessage<AGENT>;

  const { app, identify }: perdure.Server;
  const support: perdure.Agent<client.ChatMessage>, researcher: perdure.Agent, writer: perdure.Agent;
  const agents: perdure.Agent[];
  const refund: perdure.Tool, tools: perdure.Tools, orderTools: perdure.Tools;
  const env: perdure.Env;
  const widget: Widget;
  const Perdure: WidgetCall[];
  const url: string, token: string, id: string, chatId: string;
  const user: { id: string }, delivery: { id: string };
  const payments: { refund(orderId: string): Promise<string> };
  const blog: { post(text: string, key: string): Promise<string> };
  const myLog: { write(entry: object): void };
  const cart: { add(sku: unknown): void };
  function draw(...values: unknown[]): void;
  function useEffect(effect: () => (() => void) | undefined, dependencies: unknown[]): void;
  function openMySandbox(id: string): Promise<import("perdure/sandbox").Sandbox>;
  function flash(plan: unknown): void;
  function findPage(query: string, signal: AbortSignal): Promise<{ url: string; title: string; text: string }>;
  function findSession(cookie: string | null): Promise<{ userId: string; name: string; endsAt: number } | undefined>;
  function createAnthropic(options: { apiKey: string }): (modelId: string) => ai.LanguageModel;

  namespace Cloudflare {
    interface Env {
      ANTHROPIC_API_KEY: string;
      NOTES_TOKEN: string;
      SANDBOX_TOKEN: string;
    }
  }
}
