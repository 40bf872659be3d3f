/** One field of a form: a JSON Schema for a text, a number, a yes or no, one choice or several. As in MCP's elicitation. */
export interface FormField {
  type: "string" | "number" | "integer" | "boolean" | "array";
  title?: string;
  description?: string;
  default?: unknown;
  format?: string;
  minLength?: number;
  maxLength?: number;
  minimum?: number;
  maximum?: number;
  enum?: (string | number)[];
  enumNames?: string[];
  oneOf?: { const: string; title?: string }[];
  items?: { enum?: string[]; anyOf?: { const: string; title?: string }[] };
}

/** The input of a call whose `toolMetadata.form` is true. */
export interface Form {
  message: string;
  schema: { type: "object"; properties: Record<string, FormField>; required?: string[] };
}

/** That call's result. */
export type FormAnswer =
  { action: "accept"; content: Record<string, string | number | boolean | string[]> } | { action: "decline" };
