declare const SwaggerUIBundle: (options: object) => void

// Without `validatorUrl: null`, Swagger UI sends the document's address to a public validator.
SwaggerUIBundle({ url: '/swagger/json', dom_id: '#swagger-ui', validatorUrl: null, displayRequestDuration: true })
