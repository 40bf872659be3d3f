export { type Script, type ScriptedAnswer, type ScriptedModel, scriptedModel } from "./scripted-model.ts";
export { type TestChat, type TestOptions, type TestResult, testAgent } from "./test-agent.ts";
