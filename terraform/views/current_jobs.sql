-- For each output folder, the finished attempt whose files it holds. A folder that a later job took has that job's row,
-- or none if that job did not finish.
SELECT * EXCEPT (recency)
FROM (
  SELECT *, ROW_NUMBER() OVER (PARTITION BY output_uri ORDER BY started_at DESC, attempt DESC) AS recency
  FROM `${dataset}.jobs`
  WHERE status = 'done' OR claimed_output
)
WHERE recency = 1 AND status = 'done'
