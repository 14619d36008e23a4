import { InputError, type Module, type ModuleInterface, type ModuleObject, type TypeDef } from "#pipeline";
import { interfaceIn, objectIn, resultTypeOf, typeNameOf } from "./lookup.js";
import { declarationOf, isRequired, spellType } from "./type-defs.js";

/** A type, and the module whose names it uses. */
type Typed = readonly [module: Module, type: TypeDef];

/** The object seen through an interface. It has to have each of its functions, or a field in place of one. */
export function throughInterface(module: Module, name: string, value: ModuleObject | ModuleInterface): ModuleInterface {
  const object = value.type === "ModuleObject" ? value : value.object;
  const fault = new Comparison().faultOf(object.module, objectIn(object.module, object.name), module, name);
  if (fault === undefined) return { type: "ModuleInterface", module, name, object };
  throw new InputError(`${typeNameOf(object)} does not implement ${interfaceIn(module, name).name}: ${fault}`);
}

type Candidate = ReturnType<typeof objectIn> | ReturnType<typeof interfaceIn>;

class Comparison {
  /** Types may refer to themselves, so a pair that is being compared counts as matching. */
  private readonly assumed = new Set<string>();

  faultOf(owner: Module, candidate: Candidate, module: Module, name: string): string | undefined {
    const pair = JSON.stringify([owner.name, candidate.originalName, module.name, name]);
    if (this.assumed.has(pair)) return undefined;
    this.assumed.add(pair);
    const members = [...("fields" in candidate ? candidate.fields : []), ...candidate.functions];
    for (const wanted of interfaceIn(module, name).functions) {
      const member = members.find((each) => each.name === wanted.name);
      if (!member) return `it has no ${wanted.name}`;
      const result = resultTypeOf(member);
      if (!this.fits([owner, result], [module, wanted.returnType])) {
        return `its ${wanted.name} gives ${spellType(result)}, not ${spellType(wanted.returnType)}`;
      }
      const args = member.type === "Function" ? member.args : [];
      for (const arg of wanted.args) {
        const taken = args.find((each) => each.name === arg.name);
        if (!taken || !this.takes([owner, taken.typeDef], [module, arg.typeDef])) {
          return `its ${wanted.name} does not take ${arg.name} as ${spellType(arg.typeDef)}`;
        }
      }
      const extra = args.find((arg) => isRequired(arg) && !wanted.args.some((each) => each.name === arg.name));
      if (extra) return `its ${wanted.name} also needs ${extra.name}`;
    }
    return undefined;
  }

  /** An object may ask for one implementation where the interface allows any. The call checks what it is given. */
  private takes(taken: Typed, given: Typed): boolean {
    return this.fits(given, taken) || (given[1].asInterface !== undefined && this.fits(taken, given));
  }

  private fits([giver, given]: Typed, [taker, taken]: Typed): boolean {
    if (given.optional && !taken.optional && given.kind !== "VOID_KIND") return false;
    if (given.asList && taken.asList) {
      return this.fits([giver, given.asList.elementTypeDef], [taker, taken.asList.elementTypeDef]);
    }
    const [from, to] = [declarationOf(given), declarationOf(taken)];
    if (!taken.asInterface || !from?.sourceModuleName || given.asEnum)
      return given.kind === taken.kind && from?.name === to?.name;
    const candidate = (given.asObject ? objectIn : interfaceIn)(giver, from.originalName);
    return this.faultOf(giver, candidate, taker, taken.asInterface.originalName) === undefined;
  }
}
