openapi: 3.1.0
info:
  title: cliquenet node
  version: "1"
  description: |
    One node's view of a devnet. Routes and fields may be added under /v1, and
    none is renamed or removed. Any route may also answer 400 for an unknown,
    empty or repeated parameter, 403 for a foreign Host or Origin, 405 for the
    wrong method, and 503 while consensus is not running. With pprof turned on,
    Go's profiles are under /debug/pprof/ and need the token.
paths:
  /v1/status:
    get:
      operationId: getStatus
      summary: Where the node stands
      responses:
        "200":
          description: The status.
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/blocks:
    get:
      operationId: listExecutedBlocks
      summary: Executed blocks, in slot order
      parameters:
        - {name: from, in: query, description: The first slot., schema: {$ref: "#/components/schemas/SlotParameter"}}
        - {name: to, in: query, description: The last slot., schema: {$ref: "#/components/schemas/SlotParameter"}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
      responses:
        "200":
          description: One page.
          content: {application/json: {schema: {$ref: "#/components/schemas/BlockList"}}}
        "410": {$ref: "#/components/responses/Error", description: "The range begins among the blocks that `retain` has dropped."}
        default: {$ref: "#/components/responses/Error"}
  /v1/blocks/recent:
    get:
      operationId: listRecentBlocks
      summary: The blocks in memory, in any state, in slot order
      responses:
        "200":
          description: All of them.
          content: {application/json: {schema: {$ref: "#/components/schemas/BlockList"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/blocks/{block}:
    get:
      operationId: getBlock
      summary: One block, with its operations and denunciations
      description: Of a slot's rival blocks, the final one is returned, or else the one in the blockclique.
      parameters:
        - {name: block, in: path, required: true, schema: {$ref: "#/components/schemas/SlotOrID"}}
      responses:
        "200":
          description: The block.
          content: {application/json: {schema: {$ref: "#/components/schemas/Block"}}}
        "404": {$ref: "#/components/responses/Error", description: It is neither in memory nor executed.}
        "410": {$ref: "#/components/responses/Error", description: "`retain` has dropped its slot, or may have dropped a block of that id."}
        default: {$ref: "#/components/responses/Error"}
  /v1/cliques:
    get:
      operationId: listCliques
      summary: The maximal cliques, the blockclique first
      responses:
        "200":
          description: The cliques.
          content: {application/json: {schema: {$ref: "#/components/schemas/CliqueList"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/draws/{slot}:
    get:
      operationId: getDraw
      summary: A slot's producer and endorsers, and the stake table behind them
      parameters:
        - {name: slot, in: path, required: true, schema: {$ref: "#/components/schemas/SlotParameter"}}
      responses:
        "200":
          description: The draw.
          content: {application/json: {schema: {$ref: "#/components/schemas/Draw"}}}
        "404": {$ref: "#/components/responses/Error", description: The slot is in period 0 or after the next epoch.}
        "410": {$ref: "#/components/responses/Error", description: "`retain` has dropped the stakes of that epoch."}
        default: {$ref: "#/components/responses/Error"}
  /v1/accounts/{account}:
    get:
      operationId: getAccount
      summary: An account, now or as of an executed block
      parameters:
        - {name: account, in: path, required: true, schema: {$ref: "#/components/schemas/AccountName"}}
        - name: at
          in: query
          description: An executed block. An empty slot stands for the last block before it, and 0 for genesis.
          schema: {$ref: "#/components/schemas/SlotOrID"}
      responses:
        "200":
          description: The account. Every key has one, empty at first.
          content: {application/json: {schema: {$ref: "#/components/schemas/Account"}}}
        "404": {$ref: "#/components/responses/Error", description: The node has not executed that block.}
        "410": {$ref: "#/components/responses/Error", description: "`retain` has dropped that block, or may have."}
        default: {$ref: "#/components/responses/Error"}
  /v1/operations:
    post:
      operationId: submitOperation
      summary: Submit an operation
      security: [{token: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Request"}}}
      responses:
        "202":
          description: The node has it.
          content: {application/json: {schema: {$ref: "#/components/schemas/Operation"}}}
        "401": {$ref: "#/components/responses/Error", description: The token is missing or wrong.}
        "413": {$ref: "#/components/responses/Error", description: The body is over 64 KiB.}
        "422": {$ref: "#/components/responses/Error", description: "Refused for its signature, its expiry or its sender's balance."}
        "429": {$ref: "#/components/responses/Error", description: The pool is full.}
        default: {$ref: "#/components/responses/Error"}
  /v1/operations/{id}:
    get:
      operationId: getOperation
      summary: How far an operation has come
      parameters:
        - {name: id, in: path, required: true, schema: {$ref: "#/components/schemas/ID"}}
        - name: wait
          in: query
          description: Answer when it is final, or after this long. At most 1m.
          schema: {type: string, examples: [10s]}
      responses:
        "200":
          description: Its state, which is not final if the wait ran out.
          content: {application/json: {schema: {$ref: "#/components/schemas/Operation"}}}
        "404": {$ref: "#/components/responses/Error", description: "It has not arrived, or is past its expiry."}
        "429": {$ref: "#/components/responses/Error", description: Too many requests are waiting.}
        "410": {$ref: "#/components/responses/Error", description: "In place of 404 once `retain` has dropped blocks. It may still arrive."}
        default: {$ref: "#/components/responses/Error"}
  /v1/events:
    get:
      operationId: streamEvents
      summary: Server-sent events, from now on
      description: |
        A `final` event carries a line of final.jsonl. Every line of events.jsonl
        is sent under the name of its kind. `dropped` carries an Error, and ends
        the stream of a reader that fell too far behind.
      responses:
        "200":
          description: The stream.
          content: {text/event-stream: {schema: {type: string}}}
        "429": {$ref: "#/components/responses/Error", description: Too many streams are open.}
        default: {$ref: "#/components/responses/Error"}
  /healthz:
    get:
      operationId: getHealth
      summary: Whether consensus is running
      responses:
        "200":
          description: It is, whether or not the chain advances.
          content: {application/json: {schema: {$ref: "#/components/schemas/Health"}}}
        default: {$ref: "#/components/responses/Error"}
  /metrics:
    get:
      operationId: getMetrics
      summary: Prometheus metrics
      responses:
        "200":
          description: The text format, version 0.0.4.
          content: {text/plain: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /openapi.yaml:
    get:
      operationId: getOpenAPI
      summary: This description
      responses:
        "200":
          description: The description.
          content: {application/yaml: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  responses:
    Error:
      description: The cause of a refusal.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
  schemas:
    ID: {type: string, pattern: "^[0-9a-fA-F]{64}$"}
    Slot: {type: string, description: PERIOD.THREAD, pattern: '^[0-9]+\.[0-9]+$', examples: ["12.3"]}
    SlotParameter: {type: string, description: "PERIOD.THREAD, or a period for its thread 0.", pattern: '^[0-9]+(\.[0-9]+)?$'}
    SlotOrID:
      anyOf: [{$ref: "#/components/schemas/SlotParameter"}, {$ref: "#/components/schemas/ID"}]
    AccountName:
      type: string
      description: A name, or a key of 64 hexadecimal digits. Answers use the name only if genesis has it.
    Count: {type: integer, minimum: 0}
    Coins: {type: integer, format: uint64, minimum: 0}
    Action: {type: string, enum: [transfer, set_data, delete_data, stake, unstake]}
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string}
    Health:
      type: object
      required: [ok]
      properties:
        ok: {type: boolean}
    Status:
      type: object
      required: [name, build, genesis, threads, period_ns, slot, executed, ledger_digest, supply,
                 final_blocks, final_operations, pool_operations, cliques, members, neighbours, neighbours_alive]
      properties:
        name: {type: string}
        build: {type: string}
        genesis: {$ref: "#/components/schemas/ID", description: "The chain's hash, which every signature covers."}
        threads: {$ref: "#/components/schemas/Count"}
        period_ns: {$ref: "#/components/schemas/Count"}
        slot: {$ref: "#/components/schemas/Slot", description: The present slot by this node's clock.}
        executed: {$ref: "#/components/schemas/Slot", description: "The slot of the last executed block, or 0.0."}
        oldest: {$ref: "#/components/schemas/Slot", description: "Once `retain` has dropped blocks: the slot from which they are kept."}
        ledger_digest: {$ref: "#/components/schemas/ID", description: After that block.}
        supply: {$ref: "#/components/schemas/Coins"}
        final_blocks: {$ref: "#/components/schemas/Count"}
        final_operations: {$ref: "#/components/schemas/Count"}
        pool_operations: {$ref: "#/components/schemas/Count"}
        cliques: {$ref: "#/components/schemas/Count"}
        members: {$ref: "#/components/schemas/Count"}
        neighbours: {$ref: "#/components/schemas/Count"}
        neighbours_alive: {$ref: "#/components/schemas/Count"}
    BlockList:
      type: object
      required: [blocks]
      properties:
        blocks: {type: array, items: {$ref: "#/components/schemas/Block"}}
        next: {$ref: "#/components/schemas/Slot", description: The `from` of the next page. Absent on the last.}
    Block:
      type: object
      description: A missing, stale or invalid block has only the required fields.
      required: [slot, id, state, reason]
      properties:
        slot: {$ref: "#/components/schemas/Slot"}
        id: {$ref: "#/components/schemas/ID"}
        state: {type: string, enum: [missing, parked, lapsed, active, final, stale, invalid]}
        reason: {type: string, description: "Why it is in that state, for people to read."}
        producer: {$ref: "#/components/schemas/AccountName"}
        parents: {type: array, description: By thread., items: {$ref: "#/components/schemas/ID"}}
        certificates:
          type: array
          description: The certificates in the block. They endorse its thread parent.
          items:
            type: object
            required: [period, seats]
            properties:
              period: {$ref: "#/components/schemas/Count"}
              seats: {$ref: "#/components/schemas/Count"}
        operation_count: {$ref: "#/components/schemas/Count"}
        graph:
          type: object
          description: An active block's part in the fork choice.
          required: [weight, descendant_weight, certified, in_blockclique, endorsed_in]
          properties:
            weight: {$ref: "#/components/schemas/Count"}
            descendant_weight: {$ref: "#/components/schemas/Count"}
            certified: {type: boolean}
            in_blockclique: {type: boolean}
            endorsed_in: {type: array, description: The slots whose certificates endorse it., items: {$ref: "#/components/schemas/Slot"}}
        operations:
          type: array
          description: Only from /v1/blocks/{block}, for a lapsed, active or final block. Zero and empty fields are left out.
          items:
            type: object
            required: [id, from, action, expiry]
            properties:
              id: {$ref: "#/components/schemas/ID"}
              from: {$ref: "#/components/schemas/AccountName"}
              action: {$ref: "#/components/schemas/Action"}
              to: {$ref: "#/components/schemas/AccountName"}
              amount: {$ref: "#/components/schemas/Coins"}
              key: {type: string}
              value: {type: string}
              fee: {$ref: "#/components/schemas/Coins"}
              expiry: {$ref: "#/components/schemas/Count", description: The last period in which a block may include it.}
        denunciations:
          type: array
          description: Present when operations is.
          items:
            type: object
            required: [offender, offence, slot]
            properties:
              offender: {$ref: "#/components/schemas/AccountName"}
              offence: {type: string, description: What it signed two of., enum: [block, endorsement]}
              slot: {$ref: "#/components/schemas/Slot"}
    CliqueList:
      type: object
      required: [cliques, capped]
      properties:
        cliques:
          type: array
          items:
            type: object
            required: [fitness, blocks]
            properties:
              fitness: {$ref: "#/components/schemas/Count"}
              blocks:
                type: array
                items:
                  type: object
                  required: [slot, id]
                  properties:
                    slot: {$ref: "#/components/schemas/Slot"}
                    id: {$ref: "#/components/schemas/ID"}
        capped: {type: boolean, description: There are more cliques than the node counts.}
    Draw:
      type: object
      required: [slot, epoch, settled, producer, endorsers, stakes]
      properties:
        slot: {$ref: "#/components/schemas/Slot"}
        epoch: {$ref: "#/components/schemas/Count"}
        settled: {type: boolean, description: "If false, the stakes come from this node's blockclique and may still change."}
        producer: {$ref: "#/components/schemas/AccountName"}
        endorsers:
          type: array
          items:
            type: object
            required: [account, seats]
            properties:
              account: {$ref: "#/components/schemas/AccountName"}
              seats: {$ref: "#/components/schemas/Count"}
        stakes:
          type: array
          items:
            type: object
            required: [account, stake]
            properties:
              account: {$ref: "#/components/schemas/AccountName"}
              stake: {$ref: "#/components/schemas/Coins"}
    Account:
      type: object
      required: [key, balance, stake, unbonding, data, slot]
      properties:
        name: {type: string, description: Absent for a key that genesis does not name.}
        key: {$ref: "#/components/schemas/ID"}
        balance: {$ref: "#/components/schemas/Coins"}
        stake: {$ref: "#/components/schemas/Coins"}
        unbonding: {$ref: "#/components/schemas/Coins", description: Unstaked coins that can still be slashed.}
        data: {type: object, additionalProperties: {type: string}}
        slot: {$ref: "#/components/schemas/Slot", description: "The slot of the block that this is as of, or 0.0 for genesis."}
    Request:
      oneOf:
        - title: Signed
          type: object
          additionalProperties: false
          required: [signed]
          properties:
            signed: {type: string, description: The canonical encoding in hexadecimal.}
        - title: Unsigned
          description: The node signs it with the key that derives from the sender's name.
          type: object
          additionalProperties: false
          required: [from, action]
          properties:
            from: {$ref: "#/components/schemas/AccountName"}
            action: {$ref: "#/components/schemas/Action"}
            to: {$ref: "#/components/schemas/AccountName", description: For transfer.}
            amount: {$ref: "#/components/schemas/Coins", description: "For transfer, stake and unstake; above 0."}
            key: {type: string, description: For set_data and delete_data; 1 to 256 bytes.}
            value: {type: string, description: For set_data; at most 2048 bytes.}
            fee: {$ref: "#/components/schemas/Coins", default: 0}
    Operation:
      type: object
      required: [id, state]
      properties:
        id: {$ref: "#/components/schemas/ID"}
        state: {type: string, enum: [pending, included, final]}
        slot: {$ref: "#/components/schemas/Slot", description: "The slot of its block, unless pending."}
        outcome: {type: string, description: Once final., enum: [applied, failed]}
        reason: {type: string, description: Why it failed.}
        expiry: {$ref: "#/components/schemas/Count", description: The last period in which a block may include it. Only the answer to a submission has it.}
