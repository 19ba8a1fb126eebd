/** Yields and throws what its configuration says, so that the tests can drive the SDK. It has a Python twin. */

import { Checkpoint, ConfigurationError, Delete, Position, TransientError, sameTenant } from "./sconce/index.js";

const ERRORS = { configuration: ConfigurationError, transient: TransientError };

function stumble(message) {
  throw new RangeError(message);
}

function* play(script, position = 0) {
  for (const step of script.slice(position)) {
    if ("position" in step) yield new Position(step.position);
    else if ("checkpoint" in step) yield new Checkpoint(step.checkpoint);
    else if ("delete" in step) yield new Delete(step.delete);
    else if ("fail" in step) throw new ERRORS[step.fail](`told to fail as ${step.fail}`);
    else if ("stumble" in step) stumble(step.stumble);
    else if ("unwritable" in step) yield { id: step.unwritable, value: 1n };
    else yield step;
  }
}

function serialize(thing) {
  if ("broken" in thing) stumble(thing.broken);
  return "hidden" in thing ? null : { ...thing, serialized: true };
}

export default {
  name: "scripted",
  version: "0.1.0",
  schema: {},
  describe: ({ objects, changes }) => [
    {
      name: "thing",
      objects: ({ position }) => play(objects, position),
      changes: changes && (({ checkpoint, position }) => play(changes[checkpoint] ?? [], position)),
      serialize,
      properties: { tenant: { type: "keyword" } },
      access: sameTenant("tenant"),
    },
  ],
};
