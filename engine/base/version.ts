/** A test keeps this equal to package.json's, which the bundle cannot read. */
export const packageVersion = "0.2.0";
