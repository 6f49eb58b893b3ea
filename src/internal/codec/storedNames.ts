/**
 * The names under which BullMQ jobs store the values of Effect's own Schemas, by the id of each Schema.
 *
 * Format version 1 took them from the Schemas' `expected` annotations, which are wording for error messages. They are
 * fixed here as they stood then, so that a job outlasts a change to either the wording or the id.
 */
const sameAsId = (folder: string, names: string): Array<[string, string]> =>
  names.split(" ").map((name) => [`effect/${folder}/${name}`, name])

export const storedNames: ReadonlyMap<unknown, string> = new Map([
  ...sameAsId("schema", "BigDecimal ByteSize Cause Chunk Duration Exit File FormData HashMap HashSet Option Rational"),
  ...sameAsId("schema", "ReadonlyMap ReadonlySet Redacted RegExp Result SemVer SemVerRange"),
  ...sameAsId("schema", "Error Uint8Array URL URLSearchParams"),
  ...sameAsId("http", "Cookies Headers PersistedFile UrlParams"),
  ["effect/schema/CauseReason", "Cause.Failure"],
  ["effect/schema/Date", "a valid Date"],
  ["effect/schema/Json", "JSON value"],
  ["effect/schema/MutableJson", "JSON value"],
  ["effect/schema/DateTimeUtc", "DateTime.Utc"],
  ["effect/schema/DateTimeZoned", "DateTime.Zoned"],
  ["effect/schema/TimeZone", "DateTime.TimeZone"],
  ["effect/schema/TimeZoneNamed", "DateTime.TimeZone.Named"],
  ["effect/schema/TimeZoneOffset", "DateTime.TimeZone.Offset"],
  ["effect/crypto/AeadKey", "Aead.Key for Schema"],
  ["effect/crypto/CipherKey", "Cipher.Key for Schema"],
  ["effect/crypto/KeyAgreementPrivateKey", "KeyAgreement.PrivateKey for Schema"],
  ["effect/crypto/KeyAgreementPublicKey", "KeyAgreement.PublicKey for Schema"],
  ["effect/crypto/KeyWrapKey", "KeyWrap.Key for Schema"],
  ["effect/crypto/KeyWrapPrivateKey", "KeyWrap.PrivateKey for Schema"],
  ["effect/crypto/KeyWrapPublicKey", "KeyWrap.PublicKey for Schema"],
  ["effect/crypto/MacKey", "Mac.Key for Schema"],
  ["effect/crypto/SignaturePrivateKey", "Signature.PrivateKey for Schema"],
  ["effect/crypto/SignaturePublicKey", "Signature.PublicKey for Schema"]
])
