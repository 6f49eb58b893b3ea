// An enum, which Node cannot strip, and a file that is imported without its extension and through an alias.
enum Word {
  Hello = "hello"
}

export const greeting = (name: string): string => `${Word.Hello} ${name}`

export const unused = (): string => "nothing imports this"
