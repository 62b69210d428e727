import * as pulumi from "@pulumi/pulumi";
import { isFields } from "../../engine/base/object.js";
import { chooseRegisteredOutputs } from "../component/component.js";
import * as lifeboat from "../index.js";
import { pick } from "../providers/lifecycle.js";

import { nameInToken, token } from "../resources/tokens.js";
import type { PackageSchema } from "./schema.js";

type ComponentClass = new (name: string, args: object, options: pulumi.ComponentResourceOptions) => pulumi.Resource;

/** Constructs the classes that Node programs use, for programs in other languages. */
export function componentProvider(schema: PackageSchema): Required<Pick<pulumi.provider.Provider, "construct">> {
  // One component may be another's argument, as an engine is a Schedule's. Its URN alone would not lead to its cluster.
  const constructed = new Map<string, pulumi.Resource>();
  chooseRegisteredOutputs(outputsOf);
  pulumi.runtime.registerResourceModule("lifeboat", "index", {
    construct(name, type, urn) {
      const known = constructed.get(urn);
      if (known) return known;
      throw new Error(`${nameInToken(type)} "${name}" can be an argument only of what has the same lifeboat provider`);
    },
  });

  /** Remembers a component, and those among its outputs. */
  async function remember(value: unknown): Promise<void> {
    if (pulumi.ComponentResource.isInstance(value)) {
      const urn = await new Promise<string>((resolve) => value.urn.apply(resolve));
      constructed.set(urn, value);
      await remember(outputsOf(value));
    } else if (isFields(value) && Object.getPrototypeOf(value) === Object.prototype) {
      await Promise.all(Object.values(value).map(remember));
    }
  }

  function outputsOf(component: pulumi.Resource): pulumi.Inputs {
    return pick({ ...component }, Object.keys(schema.resources[token(component.constructor.name)]?.properties ?? {}));
  }

  return {
    async construct(name, type, inputs, options) {
      if (!schema.resources[type]?.isComponent) throw new Error(`this version of the plugin has no component ${type}`);
      const Component = Reflect.get(lifeboat, nameInToken(type)) as ComponentClass;
      const component = new Component(name, inputs, options);
      await remember(component);
      return { urn: component.urn, state: outputsOf(component) };
    },
  };
}
