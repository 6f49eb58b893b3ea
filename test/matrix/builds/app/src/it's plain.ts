import { greeting } from "~lib/greeting"

export const shout = async (name: string): Promise<string> => greeting(name).toUpperCase()
