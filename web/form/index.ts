import type { Form, FormAnswer, FormField } from "../../src/protocol/forms.ts";
import { adoptStyles, make } from "../dom.ts";
import css from "./form.css";

type Value = string | number | boolean | string[];

export interface FormOptions {
  submit: string;
  /** Without it, the form cannot be declined. */
  decline?: string;
  onAnswer(answer: FormAnswer): void;
}

const inputTypes: Record<string, string> = { email: "email", uri: "url", date: "date", "date-time": "datetime-local" };

function choicesOf({
  enum: own,
  enumNames,
  oneOf,
  items,
}: FormField): [value: string | number, label: string][] | undefined {
  const titled = (oneOf ?? items?.anyOf)?.map((choice): [string, string] => [
    choice.const,
    choice.title ?? choice.const,
  ]);
  return titled ?? (own ?? items?.enum)?.map((value, index) => [value, enumNames?.[index] ?? String(value)]);
}

/** A field's controls, and a function that reads its value. */
function drawField(name: string, field: FormField, required: boolean): [HTMLElement, () => Value | undefined] {
  const { type, description, format = "", default: given } = field;
  const title = field.title ?? name;
  const hint = description ? [make("small", {}, description)] : [];
  const star = required ? [make("span", { className: "required", ariaHidden: "true" })] : [];
  const choices = choicesOf(field);
  if (choices) {
    const isMultiple = type === "array";
    const inputs = choices.map(([value]) =>
      make("input", {
        name,
        type: isMultiple ? "checkbox" : "radio",
        required: required && !isMultiple,
        checked: [given].flat().includes(value),
      }),
    );
    const labels = inputs.map((input, index) =>
      make("label", { className: "choice" }, input, choices[index]?.[1] ?? ""),
    );
    const read = () => {
      const chosen = choices.filter((_, index) => inputs[index]?.checked).map(([value]) => value);
      return isMultiple ? (chosen.length > 0 || required ? (chosen as string[]) : undefined) : chosen[0];
    };
    return [
      make(
        "fieldset",
        {},
        make("legend", {}, title, ...star),
        ...hint,
        make("div", { className: "choices" }, ...labels),
      ),
      read,
    ];
  }
  if (type === "boolean") {
    const box = make("input", { name, type: "checkbox", checked: given === true });
    return [make("div", {}, make("label", { className: "choice bare" }, box, title), ...hint), () => box.checked];
  }
  const isNumber = type === "number" || type === "integer";
  const input = make("input", {
    name,
    required,
    className: "field",
    dir: "auto",
    type: isNumber ? "number" : (inputTypes[format] ?? "text"),
  });
  const { minimum: min, maximum: max, minLength, maxLength } = field;
  const bounds = { min, max, minLength, maxLength, value: given, step: type === "number" ? "any" : undefined };
  for (const [attribute, value] of Object.entries(bounds))
    if (value !== undefined) input.setAttribute(attribute, String(value));
  if (format === "email") input.autocomplete = "email";
  const read = () => {
    if (input.value === "") return undefined;
    return isNumber ? input.valueAsNumber : format === "date-time" ? new Date(input.value).toISOString() : input.value;
  };
  return [make("label", {}, make("span", {}, title, ...star), ...hint, input), read];
}

/** Draws a form from its JSON Schema. The browser checks what it can, and the server checks all of it. */
export function drawForm(
  container: HTMLElement,
  { message, schema }: Form,
  { submit, decline, onAnswer }: FormOptions,
): void {
  const fields = Object.entries(schema.properties).map(
    ([name, field]) => [name, ...drawField(name, field, schema.required?.includes(name) ?? false)] as const,
  );
  const onsubmit = (event: Event) => {
    event.preventDefault();
    const entries = fields.map(([name, , read]) => [name, read()]).filter(([, value]) => value !== undefined);
    onAnswer({ action: "accept", content: Object.fromEntries(entries) });
  };
  const declining = decline
    ? [make("button", { type: "button", className: "button", onclick: () => onAnswer({ action: "decline" }) }, decline)]
    : [];
  const buttons = make(
    "div",
    { className: "buttons" },
    ...declining,
    make("button", { className: "button primary" }, submit),
  );
  adoptStyles(container, css);
  container.replaceChildren(
    make(
      "form",
      { className: "form", ariaLabel: message, onsubmit },
      make("p", { dir: "auto" }, message),
      ...fields.map(([, element]) => element),
      buttons,
    ),
  );
}
