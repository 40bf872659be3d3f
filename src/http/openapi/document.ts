import * as z from "zod";
import { guestCookie } from "../find-user.ts";
import { version } from "../health.ts";
import { type AnswerName, answerSchemas } from "./answers.ts";
import { describeRoutes, parameters, type Route } from "./routes.ts";

const json = (schema: object) => ({ "application/json": { schema } });
const named = (name: AnswerName) => json({ $ref: `#/components/schemas/${name}` });

// With `io: "input"` the schema allows extra fields, which a later release's responses may have.
function toJsonSchema(schema: z.ZodType): object {
  const { $schema: _dialect, ...rest } = z.toJSONSchema(schema, { io: "input" });
  return rest;
}

function toOperation(method: string, path: string, route: Route): object {
  const { summary, body, takes = [], gives, alsoGives = [], statuses = {}, needs } = route;
  const content = { ...(gives && named(gives)), ...Object.fromEntries(alsoGives.map((type) => [type, {}])) };
  const inPath = Array.from(path.matchAll(/{(\w+)}/g), ([, name]) => name);
  return {
    operationId: `${method}${path.replace("/api", "")}`.replace(/\W+(\w?)/g, (_, letter) => letter.toUpperCase()),
    summary,
    security: needs === "nothing" ? [] : needs === "admin" ? [{ admin: [] }] : [{ token: [] }, { guestCookie: [] }],
    parameters: [
      ...inPath.map((name) => ({ name, in: "path", required: true, schema: { type: "string" } })),
      ...takes.map((name) => {
        const [where, type, description] = parameters[name];
        return { name, in: where, description, schema: { type } };
      }),
    ],
    ...(body && { requestBody: { required: true, content: json(toJsonSchema(body)) } }),
    responses: {
      ...(Object.keys(content).length > 0 && { 200: { description: "Done", content } }),
      ...Object.fromEntries(Object.entries(statuses).map(([status, description]) => [status, { description }])),
      default: { description: "A refusal or a failure", content: named("Error") },
    },
  };
}

let cachedDocument: object | undefined;

/** Made on the first request for it, so that it costs a Worker's start nothing. */
export function openApiDocument(): object {
  if (cachedDocument) return cachedDocument;
  const paths: Record<string, object> = {};
  for (const [key, route] of Object.entries(describeRoutes())) {
    const [method = "", path = ""] = key.split(" ");
    paths[path] = { ...paths[path], [method]: toOperation(method, path, route) };
  }
  const schemas = Object.fromEntries(
    Object.entries(answerSchemas()).map(([name, schema]) => [name, toJsonSchema(schema)]),
  );
  const securitySchemes = {
    token: { type: "http", scheme: "bearer", description: "A signed token, a guest's or a share's" },
    guestCookie: { type: "apiKey", in: "cookie", name: guestCookie },
    admin: { type: "http", scheme: "bearer", description: "ADMIN_TOKEN" },
  };
  cachedDocument = {
    openapi: "3.1.0",
    info: { title: "Perdure", version },
    paths,
    components: { schemas, securitySchemes },
  };
  return cachedDocument;
}
