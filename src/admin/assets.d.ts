/** The file behind each path of the dashboard and of Swagger UI. `bun run build` puts them inside the executable. */
export const ASSETS: Readonly<Record<string, string>>
