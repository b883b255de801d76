import type { Feature } from "../../feature.ts";
import { downloadRoute } from "./download-route.ts";
import { uploadRoute } from "./upload-route.ts";

/** Imports and exports by plain HTTP, for browsers and curl. The streaming methods are part of `DataService`. */
export const transferFeature: Feature = (context) => ({ routes: [downloadRoute(context), uploadRoute(context)] });
