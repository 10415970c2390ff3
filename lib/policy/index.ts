export { type AllocationInput, allocate, type ClassDecision } from "./allocate.js";
export type { ClassDemand } from "./shares.js";
