import { childPath } from "../../base/field-path.js";
import { isFields, type KubeObject } from "../../base/object.js";
import { marks } from "../../format/marks.js";

export interface Text {
  path: string;
  /** The nearest field's name, for the element of a list too. */
  key: string;
  text: string;
}

const largestSecretValue = 16 << 10;

/** Values, and keys that could be a host or an id. */
export function textsIn(object: KubeObject, resource: string): Text[] {
  const texts: Text[] = [];
  const visit = (value: unknown, path: string, key: string): void => {
    if (typeof value === "string") texts.push({ path, key, text: value });
    else if (Array.isArray(value)) value.forEach((element, index) => visit(element, childPath(path, index), key));
    else if (isFields(value)) {
      for (const [field, inner] of Object.entries(value)) {
        if (field === marks.lastApplied) continue;
        if (/[.:]/.test(field) && !/(labels|annotations|selector)$/i.test(key))
          visit(field, childPath(path, field), key);
        visit(inner, childPath(path, field), field);
      }
    }
  };
  const { apiVersion: _version, kind: _kind, ...content } = object;
  if (resource === "secrets" && isFields(content.data)) {
    const small = Object.entries(content.data).filter(([, value]) => String(value).length <= largestSecretValue);
    content.data = Object.fromEntries(
      small.map(([key, value]) => [key, Buffer.from(String(value), "base64").toString()]),
    );
  }
  visit(content, "", "");
  return texts;
}
