/**
 * A worker file as a user of piscina has it. Its work is native, so that the compiler's luck does not enter.
 */
import { pbkdf2Sync } from "node:crypto"

export const echo = (value: unknown): unknown => value

export const price = (order: { readonly id: string }): unknown => ({
  ...order,
  check: pbkdf2Sync(order.id, "salt", 300, 8, "sha256").toString("hex")
})

export default echo
