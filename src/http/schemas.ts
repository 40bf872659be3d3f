import * as z from "zod";
import { webAddress } from "../protocol/document-schema.ts";
import { isChatId } from "../protocol/ids.ts";

// The bodies of the routes other than a chat's POST and commands. The OpenAPI document is made from them too.

const chatId = z.string().refine(isChatId, "not a chat id");

export const renameSchema: z.ZodType<{ title: string }> = z.object({ title: z.string().trim().min(1).max(200) });

export const shareSchema: z.ZodType<{ role: "viewer" | "member"; name?: string; expiresInMs?: number }> =
  z.strictObject({
    role: z.enum(["viewer", "member"]),
    name: z.string().trim().min(1).max(100).optional(),
    expiresInMs: z
      .int()
      .positive()
      .max(3650 * 86_400_000)
      .optional(),
  });

export const settingsSchema: z.ZodType<{ model?: string | null; tabs?: { open: string[]; active?: string } | null }> =
  z.strictObject({
    model: z
      .string()
      .trim()
      .regex(/^[\w.:@/-]{1,200}$/, "not a model id")
      .nullish(),
    tabs: z.object({ open: z.array(chatId).max(50), active: chatId.optional() }).nullish(),
  });

export const secretSchema: z.ZodType<{ value: string }> = z.object({
  value: z
    .string()
    .trim()
    .regex(/^[!-~]{8,4096}$/, "a key is 8 to 4096 visible ASCII characters"),
});

export const turnstileSchema: z.ZodType<{ token: string }> = z.object({ token: z.string().min(1).max(2048) });

export const adoptSchema: z.ZodType<{ guestToken?: string }> = z.strictObject({ guestToken: z.string().optional() });

export const pageSchema: z.ZodType<{ url: string; title?: string; text: string }> = z.object({
  url: webAddress,
  title: z.string().max(300).optional(),
  text: z.string().trim().min(1).max(50_000),
});
