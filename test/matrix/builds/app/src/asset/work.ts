export const read = async (): Promise<string> => (await fetch(new URL("./words.txt", import.meta.url))).text()
