// The types that the modules' comments use. `make lint` generates build/openapi.d.ts from the OpenAPI document.

type Api = import("../../build/openapi").components["schemas"];
type Routes = import("../../build/openapi").paths;

type JsonOf<Response> = Response extends { content: { "application/json": infer Body } } ? Body : never;
type Answer<Route extends keyof Routes, Method extends "get" | "post" = "get"> = Routes[Route][Method] extends {
  responses: infer All;
}
  ? JsonOf<All[keyof All & (200 | 202)]>
  : never;
/** A value may be text from the address, which the service checks. */
type QueryOf<Route extends keyof Routes> = Routes[Route]["get"] extends { parameters: { query?: infer Query } }
  ? { [Name in keyof Query]?: Query[Name] | string | null }
  : never;
/** TypeScript finds a misspelt name only in a literal. This finds it in a variable too. */
type Exactly<Given, Known> = Given & Record<Exclude<keyof Given, keyof Known>, never>;
/** The options in it are the user's, which the service checks. */
type BodyOf<Route extends keyof Routes> = Routes[Route]["post"] extends { requestBody: infer Request }
  ? [JsonOf<Request>] extends [never]
    ? FormData
    : { [Name in keyof JsonOf<Request>]?: Name extends "options" ? object : JsonOf<Request>[Name] }
  : never;
type PartOf<Route> = Route extends `/v1/jobs/{id}/${infer Name}` ? Name : never;
/** The last part of the path of a job's route, such as "edges". */
type Part = PartOf<keyof Routes>;
type Query = Record<string, string | number | boolean | string[] | null | undefined>;

type Child = Node | string | number | false | null | undefined | Child[];
type Attributes = { [name: string]: string | number | boolean | null | undefined | ((event: any) => unknown) };

/** A view follows what `source` says has changed, until `signal` ends it. */
type Scope = { source: EventTarget; signal: AbortSignal };
type Side = "row" | "column";
type Result = import("./result/result.js").Result;
type Choices = import("./form/choices.js").Choices;
type Form = import("./form/state.js").FormState;

/** Values as places along an axis. */
type Scale = {
  places: number[];
  ticks: [number, string][];
  range?: number[];
  gutter?: number;
  isLog?: boolean;
  ofLevels?: boolean;
};
type Panel = {
  title: string;
  note?: string;
  names: string[];
  x: Scale;
  y: Scale;
  fitted?: boolean;
  curve?: number[][] | null;
};
