/** Reads a cache config by BuildKit's rules and those of Dagger's engine, and throws at what they would refuse or drop. */
export function parseAsBuildKit(config) {
  const { layers = [], records = [] } = JSON.parse(JSON.stringify(config));
  if (layers.some(({ annotations }) => !annotations?.diffID)) throw new Error("a layer has no diffID");

  const entry = (list, index, trail) => {
    if (!list[index] || trail.includes(index)) throw new Error(`index ${index} is out of range, or closes a loop`);
    return list[index];
  };
  const chainOf = (index, trail = []) => {
    // Go reads a missing number as 0.
    const { blob, parent = 0 } = entry(layers, index, trail);
    return parent === -1 ? [blob] : [...chainOf(parent, [...trail, index]), blob];
  };
  const parsed = [];
  const recordOf = (index, trail) => {
    const { digest, inputs = [], layers: results = [] } = entry(records, index, trail);
    if (inputs.some((links) => links.length === 0)) throw new Error("an input has no links");
    const follow = ({ selector = "", link }) => ({ selector, record: recordOf(link, [...trail, index]) });
    return (parsed[index] ??= {
      digest,
      inputs: inputs.map((links) => links.map(follow)),
      result: results.map(({ layer }) => chainOf(layer)).at(-1),
    });
  };
  return records.map((_, index) => recordOf(index, []));
}
