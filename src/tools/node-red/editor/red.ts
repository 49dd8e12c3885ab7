// The part of Node-RED's editor, and of the jQuery in it, that these nodes use.

/** A field of a node, with its first value. */
export interface EditorField<S> {
  value: unknown;
  /** For a field that names a configuration node. */
  type?: string;
  required?: boolean;
  /** Returns true, or a fixed text. Node-RED shows that text as HTML, so it must hold nothing that a user typed. */
  validate?: (this: S, value: string, options: unknown) => true | string;
}

/** A property of a subflow, or its value in one instance. */
export interface Property {
  name: string;
  type: string;
  value?: string | undefined;
}

interface EditorNode {
  id: string;
  type?: string;
  env?: Property[];
  /** For a configuration node. */
  users?: { endpoint?: string }[];
}

interface Definition<S> {
  category: string;
  defaults: Record<keyof S, EditorField<S>>;
  credentials?: Record<string, { type: 'password' }>;
  color?: string;
  icon?: string;
  align?: 'right';
  inputs?: number;
  outputs?: number;
  paletteLabel?: string;
  label: (this: S) => string;
  /** The node's form has been opened, and filled in. */
  oneditprepare: (this: S) => void;
}

interface Request<T> {
  done(handler: (body: T) => void): Request<T>;
  fail(handler: (response: { responseJSON?: { message?: string }; statusText: string }) => void): Request<T>;
}

interface Wrapped {
  on(events: string, handler: () => void): Wrapped;
  toggle(isShown: boolean): Wrapped;
  trigger(event: string): Wrapped;
}

declare global {
  const RED: {
    nodes: {
      registerType<S>(type: string, definition: Definition<S>): void;
      subflow(id: string | undefined): EditorNode | undefined;
      node(id: string): { via?: string; changed?: boolean } | null | undefined;
    };
    editor: { validateNode(node: object): void; getEditStack(): EditorNode[] };
    events: { on(event: 'nodes:remove' | 'editor:open' | 'editor:save', handler: (node: EditorNode) => void): void };
    notify(html: string, kind: 'warning'): void;
  };
  /** Node-RED adds the user's login to jQuery's requests, and raises its events through jQuery. */
  const $: ((target: string | Element) => Wrapped) & {
    getJSON<T>(path: string, query: Record<string, string>): Request<T>;
  };
}
