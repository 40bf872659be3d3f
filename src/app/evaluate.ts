const operators: Record<string, { rank: number; apply(a: number, b: number): number }> = {
  "+": { rank: 1, apply: (a, b) => a + b },
  "-": { rank: 1, apply: (a, b) => a - b },
  "*": { rank: 2, apply: (a, b) => a * b },
  "/": { rank: 2, apply: (a, b) => a / b },
  "%": { rank: 2, apply: (a, b) => a % b },
  "^": { rank: 3, apply: (a, b) => a ** b },
};

/** Works out an arithmetic expression. Workers have no `eval`. */
export function evaluate(expression: string): number {
  const plain = expression.replace(/×/g, "*").replace(/÷/g, "/").replace(/\*\*/g, "^");
  const tokens: string[] = plain.match(/\d*\.?\d+(?:e[-+]?\d+)?|\S/gi) ?? [];
  const unreadable = new Error("Only numbers, brackets and + - * / % ^ can be worked out.");

  function operand(): number {
    const token = tokens.shift();
    if (token === "-") return -chain(3);
    const value = token === "(" ? chain(1) : Number(token);
    if (Number.isNaN(value) || (token === "(" && tokens.shift() !== ")")) throw unreadable;
    return value;
  }

  function chain(leastRank: number): number {
    let value = operand();
    for (;;) {
      const operator = operators[tokens[0] ?? ""];
      if (!operator || operator.rank < leastRank) return value;
      tokens.shift();
      // Only powers group to the right.
      value = operator.apply(value, chain(Math.min(operator.rank + 1, 3)));
    }
  }

  const result = chain(1);
  if (tokens.length > 0) throw unreadable;
  if (!Number.isFinite(result)) throw new Error("That has no finite result.");
  return Number.isSafeInteger(result) ? result : Number(result.toPrecision(15));
}
