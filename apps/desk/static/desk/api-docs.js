"use strict";

const docs = document.getElementById("swagger-ui");
SwaggerUIBundle({ url: docs.dataset.schema, domNode: docs, ...JSON.parse(docs.dataset.settings) });
