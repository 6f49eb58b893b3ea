/** Bun and Deno have Node's modules, so all three share this folder and differ only where this is read. */
export const runtime = process.versions.bun ? "Bun" : process.versions.deno ? "Deno" : "Node"
