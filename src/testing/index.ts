export type { EvaluationCase } from "../protocol/evaluation-case.ts";
export { type CaseResult, type EvaluateOptions, type Evaluation, evaluate } from "./evaluate.ts";
export {
  type Attempt,
  calledTool,
  contains,
  type JudgeOptions,
  judgedByModel,
  type Score,
  type Scorer,
} from "./scorers.ts";
export { type Script, type ScriptedAnswer, type ScriptedModel, scriptedModel } from "./scripted-model.ts";
export { type TestChat, type TestOptions, type TestResult, testAgent } from "./test-agent.ts";
