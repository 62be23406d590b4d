openapi: 3.0.3
info:
  title: keylease admin API
  version: "1"
  description: What IAM and STS have no call for. Each operation names the policy action that it needs.
  license: {name: Apache-2.0}
servers: [{url: "http://127.0.0.1:19878/api/v1"}]
security: [{sigv4: []}]

paths:
  /revocations:
    post:
      operationId: RevokeSession
      summary: End sessions on every node. Needs keylease:RevokeSession, unless the caller created them.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/RevokeRequest"}}}}
      responses:
        "200": {description: What was ended., content: {application/json: {schema: {$ref: "#/components/schemas/Revocation"}}}}
        default: {$ref: "#/components/responses/Refusal"}

  /keys:
    get:
      operationId: ListKeys
      summary: List keys by expiry, soonest first. Needs keylease:ListKeys; without it on *, lists the caller's own.
      parameters:
        - {name: user, in: query, schema: {type: string}}
        - {name: subject, in: query, description: "PROVIDER:SUBJECT", schema: {type: string}}
        - {name: own, in: query, schema: {type: boolean}}
        - {name: search, in: query, schema: {type: string}}
        - {name: state, in: query, schema: {type: string, enum: [active, disabled, expired]}}
        - {name: expiring_within, in: query, schema: {type: string, example: 7d}}
        - {name: cursor, in: query, description: The next of the page before., schema: {type: string}}
        - {name: limit, in: query, schema: {type: integer, maximum: 1000}}
      responses:
        "200": {description: One page., content: {application/json: {schema: {$ref: "#/components/schemas/KeyList"}}}}
        default: {$ref: "#/components/responses/Refusal"}
    post:
      operationId: CreateKey
      summary: Make a managed key. Needs keylease:CreateKey on its owner.
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/NewKey"}}}}
      responses:
        "200": {description: The key and a handle for its secret., content: {application/json: {schema: {$ref: "#/components/schemas/KeyWithHandle"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /keys/import:
    post:
      operationId: ImportKey
      summary: Take over an id and secret. Needs keylease:ImportKey and the setting managed_keys.allow_import.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/KeyImport"}}}}
      responses:
        "200": {description: The key., content: {application/json: {schema: {$ref: "#/components/schemas/Key"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /keys/retrieve:
    post:
      operationId: RetrieveKeySecret
      summary: Trade a handle for its secret, once, within a minute.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/KeyRetrieval"}}}}
      responses:
        "200": {description: The key with its secret., content: {application/json: {schema: {$ref: "#/components/schemas/KeyWithSecret"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /keys/{id}:
    get:
      operationId: GetKey
      summary: Show a key. Needs keylease:GetKey.
      parameters: [{name: id, in: path, required: true, schema: {type: string}}]
      responses:
        "200": {description: The key., content: {application/json: {schema: {$ref: "#/components/schemas/Key"}}}}
        default: {$ref: "#/components/responses/Refusal"}
    delete:
      operationId: DeleteKey
      summary: Delete a key and end its sessions. Needs keylease:DeleteKey.
      parameters: [{name: id, in: path, required: true, schema: {type: string}}]
      responses:
        "200": {description: The key as it was., content: {application/json: {schema: {$ref: "#/components/schemas/Key"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /keys/{id}/rotate:
    post:
      operationId: RotateKey
      summary: Replace a key's secret and end its sessions. Needs keylease:RotateKey.
      parameters: [{name: id, in: path, required: true, schema: {type: string}}]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/KeyRotation"}}}}
      responses:
        "200": {description: The key and a handle for its secret., content: {application/json: {schema: {$ref: "#/components/schemas/KeyWithHandle"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /keys/{id}/extend:
    post:
      operationId: ExtendKey
      summary: Move a key's expiry. Needs keylease:ExtendKey.
      parameters: [{name: id, in: path, required: true, schema: {type: string}}]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/KeyExtension"}}}}
      responses:
        "200": {description: The key., content: {application/json: {schema: {$ref: "#/components/schemas/Key"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /keys/{id}/disable:
    post:
      operationId: DisableKey
      summary: Stop a key and end its sessions. Needs keylease:DisableKey.
      parameters: [{name: id, in: path, required: true, schema: {type: string}}]
      responses:
        "200": {description: The key., content: {application/json: {schema: {$ref: "#/components/schemas/Key"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /keys/{id}/enable:
    post:
      operationId: EnableKey
      summary: Let a key work again. Needs keylease:EnableKey.
      parameters: [{name: id, in: path, required: true, schema: {type: string}}]
      responses:
        "200": {description: The key., content: {application/json: {schema: {$ref: "#/components/schemas/Key"}}}}
        default: {$ref: "#/components/responses/Refusal"}

  /imports:
    post:
      operationId: ImportSite
      summary: Bring another store's users, keys and policies in one transaction. Needs keylease:ImportSite, Apply and ImportKey.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/ImportRequest"}}}}
      responses:
        "200": {description: What came or would come., content: {application/json: {schema: {$ref: "#/components/schemas/ImportReport"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /access:
    get:
      operationId: Export
      summary: Get users, groups, roles and policies as YAML. Needs keylease:Export.
      responses:
        "200": {description: The file., content: {application/json: {schema: {$ref: "#/components/schemas/AccessFile"}}}}
        default: {$ref: "#/components/responses/Refusal"}
    post:
      operationId: Apply
      summary: Make them match a file, all or nothing. Needs keylease:Apply, which is full IAM power.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/ApplyRequest"}}}}
      responses:
        "200": {description: What changed or would change., content: {application/json: {schema: {$ref: "#/components/schemas/Applied"}}}}
        default: {$ref: "#/components/responses/Refusal"}

  /requests/{id}:
    get:
      operationId: Explain
      summary: Tell what was decided about a request. Needs keylease:Explain.
      parameters: [{name: id, in: path, required: true, schema: {type: string}}]
      responses:
        "200": {description: The decisions., content: {application/json: {schema: {$ref: "#/components/schemas/Explanation"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /denials:
    get:
      operationId: ListDenials
      summary: List failed requests, newest first. Needs keylease:ListDenials.
      parameters:
        - {name: since, in: query, schema: {type: string, default: 24h}}
        - {name: outcome, in: query, schema: {type: string, enum: [denied, refused]}}
        - {name: service, in: query, schema: {type: string, enum: [s3, sts, iam, keylease]}}
        - {name: who, in: query, description: "Any part of an ARN, user, subject, key id or address.", schema: {type: string}}
        - {name: action, in: query, schema: {type: string}}
        - {name: resource, in: query, schema: {type: string}}
        - {name: limit, in: query, schema: {type: integer, default: 50, minimum: 1, maximum: 1000}}
        - {name: after, in: query, description: The next of the page before., schema: {type: string}}
      responses:
        "200": {description: One page., content: {application/json: {schema: {$ref: "#/components/schemas/DenialPage"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /activity:
    get:
      operationId: GetActivity
      summary: Count the requests of all nodes by minute. Needs keylease:GetStatus.
      parameters: [{name: since, in: query, description: At most 24h., schema: {type: string, default: 1h}}]
      responses:
        "200": {description: The counts., content: {application/json: {schema: {$ref: "#/components/schemas/Activity"}}}}
        default: {$ref: "#/components/responses/Refusal"}

  /bucket-owners:
    get:
      operationId: ListBucketOwners
      summary: List the buckets that have an owner. Needs keylease:ListBucketOwners.
      responses:
        "200": {description: The buckets by name., content: {application/json: {schema: {$ref: "#/components/schemas/BucketOwnerList"}}}}
        default: {$ref: "#/components/responses/Refusal"}

  /buckets/{bucket}/owner:
    get:
      operationId: GetBucketOwner
      summary: Show whose a bucket is. Needs keylease:GetBucketOwner.
      parameters: [{name: bucket, in: path, required: true, schema: {type: string}}]
      responses:
        "200": {description: Its owner., content: {application/json: {schema: {$ref: "#/components/schemas/BucketOwner"}}}}
        default: {$ref: "#/components/responses/Refusal"}
    put:
      operationId: SetBucketOwner
      summary: Give a bucket to an owner. Needs keylease:SetBucketOwner.
      parameters: [{name: bucket, in: path, required: true, schema: {type: string}}]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/NewBucketOwner"}}}}
      responses:
        "200": {description: Its new owner., content: {application/json: {schema: {$ref: "#/components/schemas/BucketOwner"}}}}
        default: {$ref: "#/components/responses/Refusal"}
    delete:
      operationId: DeleteBucketOwner
      summary: Leave a bucket nobody's. Needs keylease:SetBucketOwner.
      parameters: [{name: bucket, in: path, required: true, schema: {type: string}}]
      responses:
        "200": {description: The bucket with no owner., content: {application/json: {schema: {$ref: "#/components/schemas/BucketOwner"}}}}
        default: {$ref: "#/components/responses/Refusal"}

  /buckets/{bucket}/unlock:
    post:
      operationId: UnlockBucket
      summary: Remove a bucket's policy, whatever it denies. Needs keylease:UnlockBucket.
      parameters: [{name: bucket, in: path, required: true, schema: {type: string}}]
      responses:
        "200": {description: The policy that was removed., content: {application/json: {schema: {$ref: "#/components/schemas/UnlockedBucket"}}}}
        default: {$ref: "#/components/responses/Refusal"}

  /kms/rotation:
    post:
      operationId: RotateKMS
      summary: Do one batch of a master key rotation; repeat until left is 0. Needs keylease:RotateKMS.
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/KMSRotationStep"}}}}
      responses:
        "200": {description: The rotation's state., content: {application/json: {schema: {$ref: "#/components/schemas/KMSRotation"}}}}
        default: {$ref: "#/components/responses/Refusal"}

  /review:
    get:
      operationId: Review
      summary: List what is wrong with the directory, worst first. Needs keylease:Review.
      parameters: [{name: unused_for, in: query, description: "What has gone unused this long is a fault. Without it, it is info after 90d.", schema: {type: string, example: 30d}}]
      responses:
        "200": {description: The findings., content: {application/json: {schema: {$ref: "#/components/schemas/Review"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /usage:
    get:
      operationId: GetUsage
      summary: Sum up what one user, role or key did, or what was done in one bucket. Needs keylease:GetUsage.
      parameters:
        - {name: user, in: query, description: "A user's name, or PROVIDER:NAME.", schema: {type: string}}
        - {name: role, in: query, schema: {type: string}}
        - {name: key, in: query, description: An access key id., schema: {type: string}}
        - {name: bucket, in: query, schema: {type: string}}
        - {name: since, in: query, description: How far back to look; by default as far as the record goes., schema: {type: string, example: 30d}}
      responses:
        "200": {description: The most frequent 1000., content: {application/json: {schema: {$ref: "#/components/schemas/Usage"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /suggestion:
    get:
      operationId: Suggest
      summary: Write a policy that allows what one user, role or key did. Needs keylease:Suggest.
      parameters:
        - {name: user, in: query, description: "A user's name, or PROVIDER:NAME.", schema: {type: string}}
        - {name: role, in: query, schema: {type: string}}
        - {name: key, in: query, description: An access key id., schema: {type: string}}
        - {name: since, in: query, description: How far back to look; by default as far as the record goes., schema: {type: string, example: 30d}}
      responses:
        "200": {description: The policy., content: {application/json: {schema: {$ref: "#/components/schemas/Suggestion"}}}}
        default: {$ref: "#/components/responses/Refusal"}

  /audit/events:
    get:
      operationId: SearchAudit
      summary: Search the archive, or each node's files if there is none. Needs keylease:SearchAudit.
      parameters:
        - {name: who, in: query, description: "A user, role, PROVIDER:NAME or access key id.", schema: {type: string}}
        - {name: bucket, in: query, schema: {type: string}}
        - {name: key, in: query, description: An object's whole name., schema: {type: string}}
        - {name: action, in: query, schema: {type: string, example: "s3:Delete*"}}
        - {name: since, in: query, description: "How long ago, a date or a time.", schema: {type: string, example: 1d}}
        - {name: until, in: query, description: Like since. Events at that time are included., schema: {type: string}}
        - {name: limit, in: query, schema: {type: integer, maximum: 10000}}
        - {name: progress, in: query, description: 'The answer may then begin with lines {"progress": {"done", "total"}}, and end in an Error despite status 200.', schema: {type: boolean}}
      responses:
        "200": {description: The newest matches in order of time., content: {application/json: {schema: {$ref: "#/components/schemas/AuditEvents"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /audit/verification:
    get:
      operationId: VerifyAudit
      summary: Check every file of the archive. Needs keylease:VerifyAudit.
      parameters:
        - {name: progress, in: query, description: 'The answer may then begin with lines {"progress": {"done", "total"}}, and end in an Error despite status 200.', schema: {type: boolean}}
      responses:
        "200": {description: What was found., content: {application/json: {schema: {$ref: "#/components/schemas/ArchiveReport"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /sessions:
    get:
      operationId: ListSessions
      summary: List live sessions by holder. Needs keylease:ListSessions.
      parameters: [{name: who, in: query, description: As for SearchAudit., schema: {type: string}}]
      responses:
        "200": {description: The newest 10000., content: {application/json: {schema: {$ref: "#/components/schemas/LiveSessions"}}}}
        default: {$ref: "#/components/responses/Refusal"}

  /who-can:
    get:
      operationId: WhoCan
      summary: List everyone who can take an S3 action on a bucket or object. Needs keylease:ListAccess.
      parameters:
        - {name: action, in: query, required: true, description: "Such as s3:GetObject.", schema: {type: string}}
        - {name: resource, in: query, required: true, description: "s3://BUCKET or s3://BUCKET/KEY. For a listing, KEY is the prefix.", schema: {type: string}}
      responses:
        "200": {description: Every way to the access., content: {application/json: {schema: {$ref: "#/components/schemas/WhoCan"}}}}
        default: {$ref: "#/components/responses/Refusal"}

  /grants:
    get:
      operationId: ListGrants
      summary: List the grants of the settings and of the directory. Needs keylease:ListGrants.
      responses:
        "200": {description: Every grant., content: {application/json: {schema: {$ref: "#/components/schemas/GrantList"}}}}
        default: {$ref: "#/components/responses/Refusal"}

  /shares:
    post:
      operationId: CreateShare
      summary: Make a link to one object. Needs keylease:CreateShare and s3:GetObject on it.
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/ShareSpec"}}}}
      responses:
        "200": {description: The link with its address., content: {application/json: {schema: {$ref: "#/components/schemas/NewShare"}}}}
        default: {$ref: "#/components/responses/Refusal"}
    get:
      operationId: ListShares
      summary: List the caller's links, and those to objects on which it has keylease:ListShares.
      parameters: [{name: cursor, in: query, description: The next of the page before., schema: {type: string}}]
      responses:
        "200": {description: One page., content: {application/json: {schema: {$ref: "#/components/schemas/ShareList"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /shares/{id}:
    delete:
      operationId: RevokeShare
      summary: End a link on every node. Another's needs keylease:RevokeShare on its object.
      parameters: [{name: id, in: path, required: true, schema: {type: string}}]
      responses:
        "200": {description: The link., content: {application/json: {schema: {$ref: "#/components/schemas/Share"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /subjects:
    get:
      operationId: ListSubjects
      summary: List the outside identities that have signed in or are blocked. Needs keylease:ListSubjects.
      parameters: [{name: cursor, in: query, description: The next of the page before., schema: {type: string}}]
      responses:
        "200": {description: One page., content: {application/json: {schema: {$ref: "#/components/schemas/SubjectList"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /subjects/{id}:
    get:
      operationId: GetSubject
      summary: Describe an outside identity. Needs keylease:GetSubject on it.
      parameters: [{name: id, in: path, required: true, description: "PROVIDER:SUBJECT or PROVIDER:NAME", schema: {type: string}}]
      responses:
        "200": {description: The subject., content: {application/json: {schema: {$ref: "#/components/schemas/Subject"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /subjects/{id}/block:
    post:
      operationId: BlockSubject
      summary: End an identity's sessions, and refuse its sign-ins and keys. Needs keylease:BlockSubject on it.
      parameters: [{name: id, in: path, required: true, description: "PROVIDER:SUBJECT or PROVIDER:NAME", schema: {type: string}}]
      responses:
        "200": {description: The subject., content: {application/json: {schema: {$ref: "#/components/schemas/Subject"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /subjects/{id}/unblock:
    post:
      operationId: UnblockSubject
      summary: Lift a block. Needs keylease:UnblockSubject on it.
      parameters: [{name: id, in: path, required: true, description: "PROVIDER:SUBJECT or PROVIDER:NAME", schema: {type: string}}]
      responses:
        "200": {description: The subject., content: {application/json: {schema: {$ref: "#/components/schemas/Subject"}}}}
        default: {$ref: "#/components/responses/Refusal"}

  /kerberos/sign-in:
    put:
      operationId: RenewKerberosKey
      summary: Sign in as the ticket's principal, which wakes its key and keeps the secret.
      security: [{spnego: []}]
      responses:
        "200": {description: The key's id., content: {application/json: {schema: {$ref: "#/components/schemas/RenewedKerberosKey"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /kerberos/key:
    put:
      operationId: GetKerberosSecret
      summary: Make the key of the ticket's principal.
      security: [{spnego: []}]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/KerberosKeyRequest"}}}}
      responses:
        "200": {description: The key with its secret., content: {application/json: {schema: {$ref: "#/components/schemas/KerberosKey"}}}}
        default: {$ref: "#/components/responses/Refusal"}
    delete:
      operationId: RevokeKerberosSecret
      summary: Delete the key of the ticket's principal.
      security: [{spnego: []}]
      responses:
        "200": {description: The key's id., content: {application/json: {schema: {$ref: "#/components/schemas/RevokedKerberosKey"}}}}
        default: {$ref: "#/components/responses/Refusal"}

components:
  securitySchemes:
    sigv4: {type: apiKey, in: header, name: Authorization, description: AWS Signature Version 4 for the service keylease.}
    spnego: {type: http, scheme: negotiate}
  responses:
    Refusal: {description: A refusal. A 503 may be retried., content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}}
  schemas:
    Error:
      type: object
      required: [code, message, request_id]
      properties:
        code: {type: string}
        message: {type: string}
        request_id: {type: string}
    Texts: {type: array, items: {type: string}}
    AuditEvents:
      type: object
      required: [events]
      properties:
        events: {type: array, items: {$ref: "#/components/schemas/AuditEvent"}}
        more: {type: boolean, description: Older events match too.}
        gaps: {$ref: "#/components/schemas/Texts"}
    AuditEvent:
      description: A line of the audit trail, as audit.md describes it.
      type: object
      required: [time, request_id, service, outcome]
      properties:
        time: {type: string, format: date-time}
        first_time: {type: string, format: date-time}
        request_id: {type: string}
        service: {type: string}
        operation: {type: string}
        source: {type: string}
        user_agent: {type: string}
        principal: {type: string}
        access_key_id: {type: string}
        source_identity: {type: string}
        action: {type: string}
        resource: {type: string}
        target: {type: string}
        version_id: {type: string}
        prefix: {type: string}
        outcome: {type: string}
        code: {type: string}
        layer: {type: string}
        policy: {type: string}
        reason: {type: string}
        store_code: {type: string}
        groups: {$ref: "#/components/schemas/Texts"}
        roles: {$ref: "#/components/schemas/Texts"}
        missing_policies: {$ref: "#/components/schemas/Texts"}
        also: {$ref: "#/components/schemas/Texts"}
        explicit_deny: {type: boolean}
        running: {type: boolean}
        cut_short: {type: boolean}
        status: {type: integer}
        bytes_in: {type: integer}
        bytes_out: {type: integer}
        duration_us: {type: integer}
        count: {type: integer}
        tags: {type: object, additionalProperties: {type: string}}
        origin:
          type: object
          properties: {user: {type: string}, access_key_id: {type: string}, provider: {type: string}, subject: {type: string}, fingerprint: {type: string}}
        statement:
          type: object
          required: [number, line, end_line]
          properties: {number: {type: integer}, sid: {type: string}, line: {type: integer}, end_line: {type: integer}}
        issued:
          type: object
          required: [access_key_id, expires]
          properties: {access_key_id: {type: string}, name: {type: string}, expires: {type: string, format: date-time}}
    ArchiveReport:
      type: object
      required: [ok, bucket, public_key, files, events, chains, problems]
      properties:
        ok: {type: boolean, description: There are neither problems nor gaps.}
        bucket: {type: string}
        public_key: {type: string, description: "Ed25519, in hex."}
        files: {type: integer}
        events: {type: integer}
        chains: {type: integer}
        expired_before: {type: string, format: date-time}
        problems:
          type: array
          items:
            type: object
            required: [kind, file, message]
            properties: {kind: {type: string, enum: [changed, removed, foreign]}, file: {type: string}, message: {type: string}}
        omitted: {type: integer}
        gaps: {$ref: "#/components/schemas/Texts"}
    LiveSessions:
      type: object
      required: [sessions]
      properties:
        sessions:
          type: array
          items:
            type: object
            required: [access_key_id, arn, holder, issued_at, expires_at]
            properties:
              access_key_id: {type: string}
              arn: {type: string}
              holder: {type: string, description: "The user, or PROVIDER:NAME, with whom its chain began."}
              role: {type: string}
              name: {type: string}
              origin_access_key_id: {type: string}
              source: {type: string}
              console: {type: boolean}
              issued_at: {type: string, format: date-time}
              expires_at: {type: string, format: date-time}
        omitted: {type: integer}
        gaps: {$ref: "#/components/schemas/Texts"}
    RevokeRequest:
      description: Names sessions in exactly one way.
      type: object
      properties:
        token: {type: string, format: password}
        access_key_id: {type: string}
        user: {type: string}
        role: {type: string}
        subject: {type: string, description: "PROVIDER:SUBJECT"}
        disable_keys: {type: boolean, description: Also disables the keys of the user or subject.}
    Revocation:
      type: object
      required: [kind, target, revoked_at, disabled_keys]
      properties:
        kind: {type: string, enum: [session, user, role, subject]}
        target: {type: string}
        revoked_at: {type: string, format: date-time}
        disabled_keys: {type: array, items: {type: string}}
        name: {type: string, description: "A subject's name; target is its id."}
        unknown: {type: boolean, description: "No subject is known by the name or id given. It was taken for an id, and may have ended nothing."}
        namesakes: {type: array, items: {type: string}, description: "Other subjects, whose name is this id. They were not revoked."}
    KeySpec:
      description: With no user or subject, the key is the caller's own.
      type: object
      properties:
        user: {type: string}
        subject: {type: string, description: "PROVIDER:SUBJECT"}
        name: {type: string, description: For a subject other than the caller.}
        groups: {type: array, items: {type: string}, description: For a subject other than the caller.}
        description: {type: string}
        lifetime: {type: string, example: 30d}
        policy: {type: string, description: A policy document that narrows the owner's rights.}
    NewKey:
      type: object
      allOf: [{$ref: "#/components/schemas/KeySpec"}]
      properties:
        grant: {type: boolean, description: "Give the user the key's policy too. Needs iam:PutUserPolicy."}
        create_user: {type: boolean, description: "The same, and first make the user if there is none. Needs iam:CreateUser."}
    KeyImport:
      type: object
      allOf: [{$ref: "#/components/schemas/KeySpec"}]
      required: [access_key_id, secret_access_key]
      properties:
        access_key_id: {type: string}
        secret_access_key: {type: string, format: password}
        allow_short_secret: {type: boolean, description: Take a secret of under 32 characters.}
    KeyExtension:
      type: object
      properties:
        lifetime: {type: string, description: Counted from now., example: 90d}
    ImportRequest:
      type: object
      required: [plan]
      properties:
        plan: {$ref: "#/components/schemas/ImportPlan"}
        dry_run: {type: boolean}
        restore_deleted: {type: boolean}
    ImportPlan:
      type: object
      description: One store's users and rights, under that store's names.
      required: [site]
      properties:
        site: {type: string}
        policies: {type: array, items: {$ref: "#/components/schemas/ImportPolicy"}}
        groups: {type: array, items: {$ref: "#/components/schemas/ImportGroup"}}
        users: {type: array, items: {$ref: "#/components/schemas/ImportUser"}}
        roles: {type: array, items: {$ref: "#/components/schemas/ImportRole"}}
        keys: {type: array, items: {$ref: "#/components/schemas/ImportedKey"}}
        grants: {type: array, items: {$ref: "#/components/schemas/ImportGrant"}}
        buckets: {type: array, items: {$ref: "#/components/schemas/ImportBucket"}}
        left_out: {type: array, items: {$ref: "#/components/schemas/ImportOmission"}}
    ImportPolicy:
      type: object
      required: [name, document]
      properties:
        name: {type: string}
        document: {type: string}
    ImportRights:
      type: object
      properties:
        policies: {type: array, items: {type: string}}
        inline: {type: array, items: {$ref: "#/components/schemas/ImportPolicy"}}
        boundary: {type: string}
    ImportGroup:
      type: object
      allOf: [{$ref: "#/components/schemas/ImportRights"}]
      required: [name]
      properties:
        name: {type: string}
    ImportUser:
      type: object
      allOf: [{$ref: "#/components/schemas/ImportRights"}]
      required: [name]
      properties:
        name: {type: string}
        path: {type: string}
        tags: {type: object, additionalProperties: {type: string}}
        groups: {type: array, items: {type: string}}
    ImportRole:
      type: object
      allOf: [{$ref: "#/components/schemas/ImportRights"}]
      required: [name, trust]
      properties:
        name: {type: string}
        path: {type: string}
        max_session_seconds: {type: integer}
        trust: {type: string}
    ImportedKey:
      type: object
      required: [id, secret]
      properties:
        id: {type: string}
        secret: {type: string, format: password}
        user: {type: string}
        outsider: {$ref: "#/components/schemas/ImportOutsider"}
        policy: {type: string}
        description: {type: string}
        expires: {type: string, format: date-time}
        disabled: {type: boolean}
    ImportOutsider:
      type: object
      required: [provider, subject]
      properties:
        provider: {type: string}
        subject: {type: string}
        name: {type: string}
        groups: {type: array, items: {type: string}}
        claims: {type: object, additionalProperties: {type: string}}
    ImportGrant:
      type: object
      required: [provider, to, policies]
      properties:
        provider: {type: string}
        to: {type: string}
        policies: {type: array, items: {type: string}}
    ImportBucket:
      type: object
      required: [name]
      properties:
        name: {type: string}
        owner: {type: string}
        policy: {type: string}
    ImportOmission:
      type: object
      required: [what, why]
      properties:
        what: {type: string}
        why: {type: string}
        affects: {type: array, items: {type: string}}
    ImportReport:
      type: object
      required: [dry_run, changes, unchanged, left_out, short_secrets, settings]
      properties:
        dry_run: {type: boolean}
        changes: {type: array, items: {$ref: "#/components/schemas/ImportChange"}}
        unchanged: {type: integer}
        left_out: {type: array, items: {$ref: "#/components/schemas/ImportOmission"}}
        short_secrets: {type: array, items: {type: string}}
        settings: {type: array, items: {$ref: "#/components/schemas/ImportSetting"}}
    ImportChange:
      type: object
      required: [action, kind, name]
      properties:
        action: {type: string, enum: [create, update]}
        kind: {type: string}
        name: {type: string}
        old_name: {type: string}
    ImportSetting:
      type: object
      required: [name, why]
      properties:
        name: {type: string}
        why: {type: string}
    KeyRotation:
      type: object
      properties:
        overlap: {type: string, description: How long the old secret goes on working., example: 1h}
    KeyRetrieval:
      type: object
      required: [handle]
      properties:
        handle: {type: string, format: password}
    Key:
      type: object
      required: [access_key_id, owner_arn, state, disabled, creator, created_at, narrowed]
      properties:
        access_key_id: {type: string}
        user: {type: string}
        subject: {type: string}
        owner_arn: {type: string}
        name: {type: string}
        groups: {type: array, items: {type: string}}
        roles: {type: array, items: {type: string}}
        claims: {type: object, additionalProperties: {type: array, items: {type: string}}}
        state: {type: string, enum: [active, disabled, expired]}
        disabled: {type: boolean}
        description: {type: string}
        creator: {type: string}
        created_at: {type: string, format: date-time}
        expires_at: {type: string, format: date-time, description: A Kerberos key has none; nor may an imported one.}
        old_secret_expires_at: {type: string, format: date-time}
        last_used_at: {type: string, format: date-time}
        last_used_service: {type: string}
        paused: {type: boolean, description: An active key that is refused until its owner signs in again.}
        narrowed: {type: boolean, description: The key has a policy or ceilings. A list leaves out their text.}
        policy: {type: string}
        ceilings: {type: array, items: {type: array, items: {type: string}}}
        warnings: {type: array, items: {type: string}, description: "The slips in the policy, each with its line."}
    KeyWithHandle:
      type: object
      allOf: [{$ref: "#/components/schemas/Key"}]
      required: [handle, handle_expires_at]
      properties:
        handle: {type: string, format: password}
        handle_expires_at: {type: string, format: date-time}
    KeyWithSecret:
      type: object
      allOf: [{$ref: "#/components/schemas/Key"}]
      required: [secret_access_key]
      properties:
        secret_access_key: {type: string, format: password}
    KeyList:
      type: object
      required: [keys]
      properties:
        keys: {type: array, items: {$ref: "#/components/schemas/Key"}}
        next: {type: string}
        owner_arn: {type: string, description: Set if the list keeps to one owner.}
    Review:
      type: object
      required: [findings, use]
      properties:
        use: {$ref: "#/components/schemas/Coverage"}
        findings: {type: array, items: {$ref: "#/components/schemas/Finding"}}
        omitted: {type: integer, description: How many of the mildest findings did not fit.}
    Finding:
      type: object
      required: [severity, check, kind, name, message, fix]
      properties:
        severity: {type: string, enum: [critical, high, medium, low, info]}
        check: {type: string, description: "The kind of finding, such as void-deny. Later releases may add kinds."}
        kind: {type: string, description: "What it is about: user, group, role, policy, bucket, key, share, grant, subject or server."}
        name: {type: string}
        policy: {type: string}
        line: {type: integer}
        message: {type: string}
        fix: {type: string}
    WhoCan:
      type: object
      required: [action, resource, principals]
      properties:
        action: {type: string}
        resource: {type: string}
        principals: {type: array, items: {$ref: "#/components/schemas/Way"}}
        notes: {type: array, items: {type: string}, description: What the list may lack.}
    Way:
      type: object
      required: [kind, name, arn, layer]
      properties:
        kind: {type: string, description: "public, role, user, provider, grant, subject, key or share. Later releases may add kinds."}
        name: {type: string}
        arn: {type: string, description: "A key has its owner's, a grant its provider's, and the public has *."}
        via: {type: array, items: {type: string}, description: "The roles to assume, in order."}
        layer: {type: string}
        policy: {type: string}
        statement: {type: integer, description: From 1.}
        sid: {type: string}
        line: {type: integer}
        conditions: {type: array, items: {type: string}, description: 'Each begins with "if" or "unless".'}
    Coverage:
      type: object
      properties:
        since: {type: string, format: date-time, description: How far back the answer sees.}
        notes: {type: array, items: {type: string}, description: What it may lack.}
    Use:
      type: object
      required: [who, action, resource, count, last]
      properties:
        who: {type: string}
        access_key_id: {type: string, description: "The long-term key that was used, or that the session came from."}
        role: {type: string}
        action: {type: string}
        resource: {type: string, description: "It ends in * for a folder's names, and in the prefix for a listing."}
        count: {type: integer}
        last: {type: string, format: date-time}
        sources: {type: array, items: {type: string}}
        coarse: {type: boolean, description: The record has had to drop the names within the resource.}
        reason: {type: string, description: What a change does to it.}
        at_most: {type: boolean, description: Some of the count might still be allowed.}
    Usage:
      type: object
      allOf: [{$ref: "#/components/schemas/Coverage"}]
      required: [uses]
      properties:
        uses: {type: array, items: {$ref: "#/components/schemas/Use"}}
        omitted: {type: integer}
    Suggestion:
      type: object
      allOf: [{$ref: "#/components/schemas/Coverage"}]
      required: [policy]
      properties:
        policy: {type: string}
    AccessFile:
      type: object
      required: [text]
      properties:
        text: {type: string}
    ApplyRequest:
      type: object
      allOf: [{$ref: "#/components/schemas/AccessFile"}]
      properties:
        name: {type: string, description: What errors call the file.}
        dry_run: {type: boolean}
        prune: {type: boolean}
        strict: {type: boolean, description: Refuse a file that has warnings with AccessFileWarnings.}
        impact: {type: string, example: 7d, description: "In a dry run, replay the use of this long a time against the file. Needs keylease:SimulateImpact too."}
        gzip: {type: string, format: byte, description: "The file, compressed, if it has over 16 MiB. Leave text empty."}
    Applied:
      type: object
      allOf: [{$ref: "#/components/schemas/Coverage"}]
      required: [dry_run, changes, warnings]
      properties:
        would_deny: {type: array, items: {$ref: "#/components/schemas/Use"}, description: "With impact, what the file would have denied."}
        unjudged: {type: array, items: {$ref: "#/components/schemas/Use"}, description: "With impact, what it may deny, and the record cannot settle."}
        omitted: {type: integer, description: How many rarer rows of those two did not fit.}
        replayed: {type: integer, description: How many requests were replayed.}
        dry_run: {type: boolean}
        changes: {type: array, items: {$ref: "#/components/schemas/AccessChange"}}
        warnings: {type: array, items: {$ref: "#/components/schemas/FileWarning"}}
    FileWarning:
      type: object
      required: [line, message]
      properties:
        line: {type: integer}
        key: {type: string}
        message: {type: string}
    AccessChange:
      type: object
      required: [action, kind, name]
      properties:
        action: {type: string, enum: [create, update, delete]}
        kind: {type: string, enum: [user, group, role, policy, grant]}
        name: {type: string}
        added: {type: array, items: {type: string}}
        removed: {type: array, items: {type: string}}
    Request:
      description: Who called, and how. With no principal, access_key_id is only a claim.
      type: object
      required: [request_id, time, service]
      properties:
        request_id: {type: string}
        time: {type: string, format: date-time}
        service: {type: string}
        operation: {type: string}
        source: {type: string}
        user_agent: {type: string}
        principal: {type: string}
        access_key_id: {type: string}
        key_owner: {type: string}
        origin: {$ref: "#/components/schemas/Origin"}
        source_identity: {type: string}
        tags: {type: object, additionalProperties: {type: string}}
        groups: {type: array, items: {type: string}, description: What the provider gave a sign-in that failed.}
        roles: {type: array, items: {type: string}, description: What the provider gave a sign-in that failed.}
        missing_policies: {type: array, items: {type: string}, description: "Granted to the caller in the settings, but not made."}
    Origin:
      description: The long-term identity behind a credential.
      type: object
      properties:
        user: {type: string}
        access_key_id: {type: string}
        provider: {type: string}
        subject: {type: string}
        fingerprint: {type: string}
    Decision:
      description: The wording of verdict and next_step may change.
      type: object
      required: [outcome, explicit_deny, verdict]
      properties:
        action: {type: string}
        resource: {type: string}
        target: {type: string}
        outcome: {type: string, enum: [allowed, denied, refused]}
        code: {type: string}
        layer: {type: string}
        explicit_deny: {type: boolean}
        policy: {type: string}
        statement: {$ref: "#/components/schemas/Statement"}
        reason: {type: string}
        verdict: {type: string}
        next_step: {type: string}
    Statement:
      description: A place in a policy. All numbers count from 1.
      type: object
      required: [number, line, end_line]
      properties:
        number: {type: integer}
        sid: {type: string}
        line: {type: integer}
        end_line: {type: integer}
        column: {type: integer}
        end_column: {type: integer}
        text: {type: string}
    Explanation:
      type: object
      allOf: [{$ref: "#/components/schemas/Request"}]
      required: [outcome, verdict, decisions, omitted_failures, policies]
      properties:
        outcome: {type: string, enum: [allowed, denied, refused]}
        verdict: {type: string}
        decisions: {type: array, items: {$ref: "#/components/schemas/Decision"}}
        omitted_failures: {type: integer}
        policies: {type: object, additionalProperties: {type: string}}
    Denial:
      type: object
      allOf: [{$ref: "#/components/schemas/Request"}, {$ref: "#/components/schemas/Decision"}]
    Dropped:
      description: The explanations that were given up for lack of room.
      type: object
      required: [dropped]
      properties:
        dropped: {type: integer}
        dropped_mostly_from: {type: string}
    DenialPage:
      type: object
      allOf: [{$ref: "#/components/schemas/Dropped"}]
      required: [denials]
      properties:
        denials: {type: array, items: {$ref: "#/components/schemas/Denial"}}
        next: {type: string}
    Activity:
      type: object
      allOf: [{$ref: "#/components/schemas/Dropped"}]
      required: [minutes]
      properties:
        minutes: {type: array, items: {$ref: "#/components/schemas/Minute"}}
    Minute:
      type: object
      required: [start, allowed, denied, refused]
      properties:
        start: {type: string, format: date-time}
        allowed: {type: integer}
        denied: {type: integer}
        refused: {type: integer}
    BucketOwner:
      type: object
      required: [bucket, owner]
      properties:
        bucket: {type: string}
        owner: {type: string, description: "An ARN, the id of a deleted user or role, or empty for nobody."}
    BucketOwnerList:
      type: object
      required: [buckets]
      properties:
        buckets: {type: array, items: {$ref: "#/components/schemas/BucketOwner"}}
    NewBucketOwner:
      type: object
      required: [owner]
      properties:
        owner: {type: string, description: "user/NAME, role/NAME, subject/PROVIDER:SUBJECT or project/PROVIDER:ID, or an ARN that ends so."}
    UnlockedBucket:
      type: object
      required: [bucket, removed_policy]
      properties:
        bucket: {type: string}
        removed_policy: {type: string}
    KMSRotationStep:
      type: object
      properties:
        begin: {type: boolean, description: Starts a rotation if none is under way.}
        keep_master_key: {type: boolean, description: Uses the KMS's newest version and adds none.}
        shared_key_file: {type: boolean, description: Says that all nodes read one key file.}
    KMSRotation:
      type: object
      required: [provider, master_key_version, data_key_version, resumed, total, left]
      properties:
        provider: {type: string}
        master_key_version: {type: string}
        data_key_version: {type: integer}
        resumed: {type: boolean}
        total: {type: integer}
        left: {type: integer}
    Grant:
      type: object
      required: [provider, to, policies, source]
      properties:
        provider: {type: string}
        to: {type: string, description: "A name as in the provider's settings, or group:NAME, role:NAME or subject:ID."}
        policies: {type: array, items: {type: string}}
        source: {type: string, enum: [settings, directory]}
        missing_policies: {type: array, items: {type: string}, description: Those of policies that do not exist.}
    GrantList:
      type: object
      required: [grants]
      properties:
        grants: {type: array, items: {$ref: "#/components/schemas/Grant"}}
    ShareSpec:
      type: object
      required: [bucket, key]
      properties:
        bucket: {type: string}
        key: {type: string}
        lifetime: {type: string, example: 30d}
        password: {type: string, format: password}
        max_downloads: {type: integer}
    Share:
      type: object
      required: [id, bucket, key, maker, state, created_at, expires_at, has_password]
      properties:
        id: {type: string}
        bucket: {type: string}
        key: {type: string}
        maker: {type: string, description: The ARN of the caller who made it.}
        state: {type: string, enum: [active, used-up, ended]}
        created_at: {type: string, format: date-time}
        expires_at: {type: string, format: date-time}
        has_password: {type: boolean}
        max_downloads: {type: integer}
        downloads: {type: integer, description: "Counted only for a link with a limit, and rounded up."}
    NewShare:
      type: object
      allOf: [{$ref: "#/components/schemas/Share"}]
      required: [url]
      properties:
        url: {type: string, format: password}
        shortened: {type: string, description: Why the link ends sooner than was asked.}
    ShareList:
      type: object
      required: [shares]
      properties:
        shares: {type: array, items: {$ref: "#/components/schemas/Share"}}
        next: {type: string}
    Subject:
      type: object
      required: [id, provider, subject, blocked]
      properties:
        id: {type: string, description: "PROVIDER:SUBJECT"}
        provider: {type: string}
        subject: {type: string}
        name: {type: string}
        groups: {type: array, items: {type: string}}
        roles: {type: array, items: {type: string}}
        omitted: {type: integer, description: The groups and roles that were too many to record.}
        last_sign_in_at: {type: string, format: date-time}
        blocked: {type: boolean}
        blocked_at: {type: string, format: date-time}
        blocked_by: {type: string}
        blocked_by_name: {type: boolean, description: "Nobody was known by the id when it was blocked, so the block holds for that name too."}
        keys: {type: array, items: {type: string}, description: Not in a list.}
        policies: {type: array, items: {type: string}, description: Those granted. Not in a list.}
    SubjectList:
      type: object
      required: [subjects]
      properties:
        subjects: {type: array, items: {$ref: "#/components/schemas/Subject"}}
        next: {type: string}
    RenewedKerberosKey:
      type: object
      required: [access_key_id]
      properties:
        access_key_id: {type: string}
    KerberosKeyRequest:
      type: object
      properties:
        replace: {type: boolean, description: Allows ending the secret of a key that exists.}
    KerberosKey:
      type: object
      required: [access_key_id, secret_access_key, replaced]
      properties:
        access_key_id: {type: string}
        secret_access_key: {type: string, format: password}
        replaced: {type: boolean}
    RevokedKerberosKey:
      type: object
      required: [access_key_id]
      properties:
        access_key_id: {type: string}
