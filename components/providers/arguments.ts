import { z } from "zod";

/** The arguments that only the resources have. Their docs are in `resources/arguments.ts`. */
export const lifecycleFields = { triggers: z.array(z.unknown()).optional(), allowPartial: z.boolean().optional() };
