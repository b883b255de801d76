/** A small company: regions, customers, their invoices with lines, and staff in a tree and in teams. */
export const companySchema = `
  CREATE TABLE region (id int PRIMARY KEY, name text);
  CREATE TABLE customer (id int PRIMARY KEY, name text, region_id int REFERENCES region, address jsonb, tags text, sizes jsonb, retired bool DEFAULT false);
  CREATE TABLE invoice (id int PRIMARY KEY, bill_to int REFERENCES customer, ship_to int REFERENCES customer, day date);
  CREATE TABLE line (id int PRIMARY KEY, invoice_id int REFERENCES invoice, item text, price numeric(8,2), quantity int);
  CREATE TABLE staff (id int PRIMARY KEY, name text, boss int REFERENCES staff);
  CREATE TABLE team (id int PRIMARY KEY, name text);
  CREATE TABLE member (staff_id int REFERENCES staff, team_id int REFERENCES team, PRIMARY KEY (staff_id, team_id));
  INSERT INTO region VALUES (1, 'North'), (2, 'South');
  INSERT INTO customer VALUES
    (1, 'Acme', 2, '{"city": "Oslo", "floor": 10}', 'big,old', '[1, 20]', false),
    (2, 'Bolt', 1, '{"city": "Lima", "floor": 9}', 'new', '[3]', false),
    (3, 'Core', NULL, NULL, NULL, NULL, false),
    (4, 'Dust', 1, NULL, '', '[]', true);
  INSERT INTO invoice VALUES (1, 1, 2, '2026-01-05'), (2, 1, 1, '2026-02-05'), (3, 2, 4, '2026-02-06');
  INSERT INTO line VALUES (1, 1, 'nut', 1.50, 10), (2, 1, 'bolt', 2.00, 1), (3, 2, 'nut', 1.25, 4), (4, 3, 'gear', 9.00, 2);
  INSERT INTO staff VALUES (1, 'chief', NULL), (2, 'buyer', 1), (3, 'seller', 1), (4, 'clerk', 2), (5, 'temp', 4);
  INSERT INTO team VALUES (1, 'red'), (2, 'blue');
  INSERT INTO member VALUES (2, 1), (2, 2), (3, 2);`;
