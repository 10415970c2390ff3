/** Applied in order of name, in one transaction and under a lock. Once released, one never changes. */
export const MIGRATIONS: Record<string, string> = {
  "0001-initial": `
    -- One row. The epoch is a key so that a takeover waits for commits that hold it, and a renewal does not.
    create table lease (
      epoch bigint primary key,
      holder text not null,
      expires_at timestamptz not null
    );
    insert into lease values (0, 'nobody', '-infinity');

    create table jobs (
      id text collate "C" primary key,
      name text not null,
      requestor text not null,
      class_name text not null,
      priority integer not null,
      basis text not null,
      tag text not null,
      idempotency_key text,
      definition bytea not null,
      after text[],
      submitted_by text not null,
      submitted_at timestamptz not null,
      state text not null,
      cause text not null,
      counts jsonb not null,
      started_at timestamptz,
      ended_at timestamptz,
      superseded_by text not null,
      outline bytea
    );
    create index jobs_live on jobs (id) where ended_at is null;
    create index jobs_ended on jobs (ended_at) where ended_at is not null;
    create index jobs_by_requestor on jobs (requestor, id);
    create index jobs_superseded on jobs (requestor, basis, tag) where superseded_by <> '';
    create unique index jobs_by_key on jobs (requestor, idempotency_key) where idempotency_key is not null;

    create table saga_log (
      job_id text collate "C",
      id bigint generated always as identity,
      records bytea not null,
      primary key (job_id, id)
    );

    create table attempts (
      job_id text collate "C",
      sequence integer,
      ordinal integer not null,
      number integer not null,
      task_id text not null,
      task_state text not null,
      worker text not null,
      pool text not null,
      slots integer not null,
      duration_key text,
      started_at timestamptz not null,
      ended_at timestamptz not null,
      queue_ms double precision not null,
      run_ms double precision not null,
      outcome text not null,
      exit_code integer,
      cause text not null,
      result text,
      outputs text,
      reuse_key text,
      primary key (job_id, sequence),
      unique (job_id, ordinal, number)
    );
    create index attempts_reusable on attempts (reuse_key, ended_at) where reuse_key is not null;

    create table output (
      job_id text collate "C",
      id bigint generated always as identity,
      ordinal integer not null,
      number integer not null,
      position integer not null,
      stream text not null,
      data bytea not null,
      primary key (job_id, id),
      unique (job_id, ordinal, number, position)
    );

    -- A file's row appears only once all its chunks are there.
    create table files (
      sha256 text primary key,
      upload text not null unique,
      used_at timestamptz not null
    );
    create index files_by_use on files (used_at);

    create table file_chunks (
      upload text,
      position integer,
      data bytea not null,
      written_at timestamptz not null default now(),
      primary key (upload, position)
    );

    create table file_uses (job_id text collate "C", sha256 text, primary key (job_id, sha256));
    create index file_uses_by_file on file_uses (sha256);

    create table schedules (name text primary key, schedule bytea not null, contents text[] not null);

    create table repos (name text primary key, repo bytea not null);

    create table runs (
      key text collate "C" primary key,
      repo text not null,
      task text not null,
      job_id text not null,
      commit text not null,
      status text not null,
      blamelist text[] not null,
      score double precision not null,
      blames boolean not null,
      ended_at timestamptz
    );

    create table durations (
      key text primary key,
      mean_ms double precision not null,
      samples integer not null,
      updated_at timestamptz not null
    );

    create table settings (name text primary key, fields text[] not null, value jsonb not null);

    create table changes (
      id bigint generated always as identity primary key,
      made_at timestamptz not null,
      made_by text not null,
      description text not null
    );

    create table usage (key text collate "C" primary key, step_ms integer not null, at timestamptz not null, pool text not null, usage bytea not null);
    create index usage_by_time on usage (step_ms, at);

    -- One row. Hosts are named after it, so that two clusters can share a cloud.
    create table cluster (id text not null);
    insert into cluster values (substr(md5(random()::text), 1, 6));
    create table hosts (
      name text primary key,
      pool text not null,
      state text not null,
      requested_at timestamptz not null,
      token_sha256 text not null
    );
    create table pool_bounds (pool text primary key, change jsonb not null);
    create table revoked_tokens (sha256 text primary key);
    create table offline_workers (name text primary key);

    create table quarantines (name text primary key, until timestamptz not null, rounds integer not null, cause text not null);
  `,
  "0002-shared-outcomes": `
    -- A task that took another's outcome names the attempt that has the result and the outputs.
    alter table attempts add column origin_job_id text collate "C", add column origin_sequence integer;
    create index attempts_by_origin on attempts (origin_job_id, job_id) where origin_job_id is not null;
  `,
  "0003-accounts": `
    create table credits (pool text primary key, saved_at timestamptz not null, accounts jsonb not null);
    alter table attempts add column needs jsonb;

    create table totals (
      day integer,
      class_name text collate "C",
      requestor text collate "C",
      measure text collate "C",
      amount double precision not null,
      primary key (day, class_name, requestor, measure)
    );
    -- The attempts that are still kept. They do not say what memory or resources they held.
    insert into totals
    select part.day, class_name, requestor, part.measure, sum(part.amount)
    from attempts join jobs on jobs.id = job_id,
      lateral (select extract(epoch from attempts.started_at)::float8 as since,
                      floor(extract(epoch from attempts.ended_at) / 86400)::integer as last_day) times,
      lateral (
        select day, measure, slots * (least(since + run_ms / 1000, (day + 1) * 86400.0) - greatest(since, day * 86400.0))
        from generate_series(floor(since / 86400)::integer, floor((since + run_ms / 1000) / 86400)::integer) day,
          unnest(case outcome when 'RebalanceRequested' then array['slots', 'preempted'] else array['slots'] end) measure
        union all values
          (last_day, 'attempts', 1),
          (last_day, 'tasks', (task_state <> 'waiting')::integer),
          (last_day, 'wait', queue_ms / 1000),
          (last_day, 'waits ' || ceil(ln(greatest(queue_ms, 1)) / ln(1.05::float8)), 1)
      ) part (day, measure, amount)
    where slots > 0 and part.amount > 0
    group by 1, 2, 3, 4;
  `,
  "0004-storage": `
    -- Bytes that were written once, to one of the homes. It is looked at for collection once check_at has passed.
    create table blobs (
      key text primary key,
      kind text not null,
      home text not null,
      size bigint not null,
      part_bytes integer not null,
      check_at timestamptz
    );
    create index blobs_to_check on blobs (check_at) where check_at is not null;
    insert into blobs
    select upload, 'files', 'postgres', sum(octet_length(data)), 1 << 30, now() from file_chunks group by upload;
    alter table file_chunks alter column data set storage external;

    -- A row is now one copy of a content: a range of the blob that 'upload' names.
    alter table files
      drop constraint files_pkey,
      drop constraint files_upload_key,
      add column claimant text not null default '',
      add column position bigint not null default 0,
      add column size bigint not null default 0,
      add column is_suspect boolean not null default false,
      add primary key (sha256, claimant);
    update files set size = blobs.size from blobs where key = upload;
    create index files_by_blob on files (upload);

    -- In file_uses, a list's id stands where a job's would.
    create table output_lists (
      id text collate "C",
      page integer,
      job_id text collate "C" not null,
      outputs text not null,
      primary key (id, page)
    );
    create index output_lists_by_job on output_lists (job_id);

    -- A row has either its data or a range of a blob.
    alter table output
      alter column data drop not null,
      add column blob text,
      add column blob_position integer,
      add column size integer,
      add column crc32 integer;
    create index output_by_blob on output (blob);
  `,
  "0005-teams": `
    create table tokens (name text primary key, token jsonb not null);
    create table token_uses (sha256 text primary key, used_at timestamptz not null);

    create table secrets (
      name text primary key,
      requestors text[] not null,
      allow_patches boolean not null,
      set_by text not null,
      set_at timestamptz not null,
      sealed bytea not null
    );

    alter table attempts add column consumption jsonb;
    -- Of a blob of files: whose quota it counts against. A log counts against the class of its job.
    alter table blobs add column class_name text;
  `,

  "0006-chores": `
    -- For the end of an id.
    create index jobs_by_reversed_id on jobs (reverse(id));
    alter table offline_workers add column cause text;
    alter table attempts add column tests jsonb, add column failed_tests jsonb, add column added bytea;
    create index attempts_with_failed_tests on attempts (job_id, ordinal) where failed_tests is not null;

    create table deliveries (
      key text primary key,
      id text collate "C" not null,
      receiver text not null,
      subject text not null,
      body text not null,
      made_at timestamptz not null,
      tries integer not null,
      due_at timestamptz
    );
    create index deliveries_by_receiver on deliveries (receiver, id);
  `,

  "0007-order": `
    alter table jobs add column tag_order float8;
    create index jobs_by_tag_order on jobs (requestor, basis, tag_order) where tag_order is not null;
  `,

  "0008-back-offs": `
    create table pool_back_offs (pool text primary key, back_off jsonb not null);
  `,

  "0009-packs": `
    -- See packs.ts.
    alter table attempts add column pack json, add column pack_from integer, add column pack_to integer;
    alter table attempts alter column pack set storage external;
    create index attempts_in_packs on attempts (job_id, pack_to, pack_from) where pack_to is not null;
  `,
};
