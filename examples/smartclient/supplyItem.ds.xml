<DataSource ID="supplyItem" serverType="sql" tableName="supply_item" checkOldValues="true">
  <fields>
    <field name="id" type="sequence" primaryKey="true" hidden="true"/>
    <field name="name" type="text" title="Item" length="80" required="true"/>
    <field name="sku" type="text" title="SKU" length="10" required="true" width="120">
      <validators>
        <validator type="isUnique" errorMessage="Another item has this SKU"/>
      </validators>
    </field>
    <field name="units" type="enum" title="Sold by">
      <valueMap>
        <value>Each</value>
        <value>Box</value>
        <value>Roll</value>
      </valueMap>
    </field>
    <field name="price" type="float" title="Price" format="0.00">
      <validators>
        <validator type="floatRange" min="0"/>
      </validators>
    </field>
    <field name="inStock" type="boolean" title="In stock"/>
    <field name="nextShipment" type="date" title="Next shipment"/>
    <field name="counted" type="datetime" title="Last counted"/>
  </fields>
</DataSource>
