import * as z from "zod";

/** An address that is safe to show as a link. */
export const webAddress: z.ZodType<string> = z
  .string()
  .max(2000)
  .regex(/^(https?:\/\/\S*|\/(?![/\\])\S*)$/, "not an http(s) address or a path");

export const documentSchema: z.ZodType<{ url?: string; title?: string; text: string; source?: string }> = z.object({
  source: z.string().max(256).optional(),
  title: z.string().max(300).optional(),
  url: webAddress.optional(),
  text: z.string().trim().min(1).max(1_000_000),
});
