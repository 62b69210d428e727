/** The type by which Pulumi knows a component, or one of the plugin's resources or functions. */
export function token(name: string): string {
  return `lifeboat:index:${name}`;
}

/** The type that a Node program gives the same resource. */
export function dynamicToken(name: string): string {
  return `pulumi-nodejs:dynamic/lifeboat:${name}`;
}

export function nameInToken(type: string): string {
  return type.slice(type.lastIndexOf(":") + 1);
}
