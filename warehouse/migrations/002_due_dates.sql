ALTER TABLE store.next_actions ADD COLUMN due_date DATE;
