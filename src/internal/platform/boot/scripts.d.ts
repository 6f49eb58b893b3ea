/**
 * The scripts of this folder as source text, each with all that it imports. `scripts/build.js` writes the module.
 * Workers start from text because a file of ours would be missing from a bundle. The text is constant: whatever
 * the user chose reaches it as data.
 */
export const threadScript: string
export const processScript: string
export const webScript: string
