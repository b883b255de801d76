isc.setAutoDraw(false);

const filter = isc.FilterBuilder.create({ ID: "itemFilter", dataSource: "supplyItem" });

const grid = isc.ListGrid.create({
  ID: "itemGrid",
  dataSource: "supplyItem",
  autoFetchData: true,
  dataPageSize: 50,
  canEdit: true,
  autoSaveEdits: false,
});

const buttons = [
  isc.Button.create({ title: "Filter", click: () => grid.filterData(filter.getCriteria()) }),
  isc.Button.create({ title: "Save all", click: () => grid.saveAllEdits() }),
];

isc.VLayout.create({
  autoDraw: true,
  width: "100%",
  height: "100%",
  layoutMargin: 12,
  membersMargin: 8,
  members: [filter, isc.HLayout.create({ height: 1, membersMargin: 8, members: buttons }), grid],
});

isc.Messaging.watch("supplyItem");
