//! The admin API's OpenAPI document. Its schemas come from the types of the bodies.

use schemars::JsonSchema;
use schemars::generate::{SchemaGenerator, SchemaSettings};
use serde_json::{Value, json};

use super::PIPELINE;
use super::views::{Details, Logs, PipelineView, Pipelines, Tenants, Upload};

/// Every refusal has this body.
#[derive(JsonSchema)]
#[expect(dead_code, reason = "it is only described")]
struct Error {
    error: String,
}

fn body<T: JsonSchema>(schemas: &mut SchemaGenerator, description: &str) -> Value {
    let schema = schemas.subschema_for::<T>();
    json!({ "description": description, "content": { "application/json": { "schema": schema } } })
}

pub(super) fn document() -> Value {
    let mut settings = SchemaSettings::draft2020_12();
    settings.definitions_path = "/components/schemas".into();
    let schemas = &mut settings.into_generator();
    let refusal = body::<Error>(
        schemas,
        "401: no known token. 404: no such tenant or pipeline, or another tenant's. 400 and 413: \
         a bad or oversized body. 422: the manifest or a plugin is refused",
    );
    let operation = |id: &str, summary: &str, status: &str, answer: Value| {
        let refusal = json!({ "$ref": "#/components/responses/Refusal" });
        let responses = json!({ status: answer, "default": refusal });
        json!({ "operationId": id, "summary": summary, "responses": responses })
    };
    let pipeline = body::<PipelineView>(schemas, "The pipeline, once the change has taken effect");
    let change = |id, summary| operation(id, summary, "200", pipeline.clone());
    let mut deploy = change("deploy", "Add or replace a pipeline, if it loads and fits its state");
    deploy["requestBody"] = body::<Upload>(schemas, "The manifest and its plugins");
    deploy["requestBody"]["required"] = true.into();
    let pause = change("pause", "Commit and stop, until it is resumed");
    let resume =
        change("resume", "Start a paused, finished or failed pipeline from its checkpoint");
    let removed = json!({ "description": "It has stopped" });
    let remove = operation("remove", "Delete its manifest; state and tables stay", "204", removed);
    let read = |id, summary, answer| operation(id, summary, "200", answer);
    let tenants = read("tenants", "List tenants", body::<Tenants>(schemas, "Those of the token"));
    let list = read("list", "List pipelines", body::<Pipelines>(schemas, "Those of the token"));
    let inspect = read("inspect", "Inspect a pipeline", body::<Details>(schemas, "The pipeline"));
    let logs = read("logs", "Read its recent log", body::<Logs>(schemas, "Up to 200 lines"));
    let parameters = ["tenant", "name"].map(|name| {
        json!({ "name": name, "in": "path", "required": true, "schema": { "type": "string" } })
    });
    json!({
        "openapi": "3.1.0",
        "info": { "title": "Weir admin API", "version": "1" },
        "security": [{ "token": [] }],
        "paths": {
            "/api/v1/tenants": { "get": tenants },
            "/api/v1/pipelines": { "get": list },
            PIPELINE: { "parameters": parameters, "get": inspect, "put": deploy, "delete": remove },
            format!("{PIPELINE}/logs"): { "parameters": parameters, "get": logs },
            format!("{PIPELINE}/pause"): { "parameters": parameters, "post": pause },
            format!("{PIPELINE}/resume"): { "parameters": parameters, "post": resume },
        },
        "components": {
            "securitySchemes": { "token": { "type": "http", "scheme": "bearer" } },
            "responses": { "Refusal": refusal },
            "schemas": schemas.take_definitions(true),
        },
    })
}
