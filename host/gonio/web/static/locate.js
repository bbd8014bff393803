import { startMap } from "./map.js";

startMap();
