import type { MaybePromise } from "../agent/define/context.ts";
import { defineTool, type Tool, type ToolContext, type ToolOptions } from "../agent/define/define-tool.ts";

export interface ActionOptions<INPUT, INTENT>
  extends Pick<ToolOptions<INPUT>, "description" | "title" | "inputSchema" | "needsApproval" | "canApprove"> {
  /** The name under which the page registers its handler. Default: the tool's name. */
  name?: string;
  /** Works out what the page is given, or throws to refuse. Default: the input. */
  intent?: (input: INPUT, context: ToolContext) => MaybePromise<INTENT>;
}

/**
 * Defines a tool that returns at once with an intent. The page that asked for the reply carries it out, once.
 *
 * @example
 * const highlight = clientAction({ description: "Highlight a plan", inputSchema: z.object({ plan: z.string() }) });
 * // In the page: Perdure.registerAction("highlight", ({ plan }) => flash(plan));
 */
export function clientAction<INPUT, INTENT = INPUT>(options: ActionOptions<INPUT, INTENT>): Tool<INPUT, INTENT> {
  const { name, intent, ...rest } = options;
  return defineTool<INPUT, INTENT>({
    ...rest,
    metadata: { action: name ?? true },
    idempotent: true,
    execute: async (input, context) => (intent ? await intent(input, context) : (input as unknown as INTENT)),
    toModelOutput: ({ output }) => ({
      type: "text",
      value: `The page was asked to do this: ${JSON.stringify(output)}`,
    }),
  });
}
