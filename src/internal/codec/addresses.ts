/**
 * Effect's network addresses. Their Schemas only recognise them, so the Schemas of their texts take them apart.
 */
import * as Schema from "effect/Schema"
import type { AnySchema } from "./parse.ts"

/** The names are stored in BullMQ jobs. The Schemas are unstable, and without one its addresses are refused. */
export const addressSchemas = (): Readonly<Record<string, AnySchema | undefined>> => ({
  "~MacAddress": Schema.MacAddressFromString,
  "~IpAddress": Schema.IpAddressFromString,
  "~IpInterface": Schema.IpInterfaceFromString,
  "~IpNetwork": Schema.IpNetworkFromString,
  "~InetAddress": Schema.InetAddressFromString,
  "~UnixPathAddress": Schema.UnixPathAddressFromString,
  "~HostPort": Schema.HostPortFromString
})
