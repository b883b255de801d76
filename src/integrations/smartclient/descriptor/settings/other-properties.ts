/** SmartClient's properties that have no counterpart in a descriptor, at one level of a file. */
export interface OtherProperties {
  /** For the browser. They pass through under `custom`. */
  readonly browser: readonly string[];
  /** They tune SmartClient's server, and change neither data nor access. */
  readonly ignored: readonly string[];
  /** Each gives a warning, with this text for what happens instead. */
  readonly unsupported: { readonly [name: string]: string };
}

const words = (text: string): string[] => text.trim().split(/\s+/);
const each = (names: string, effect: string): Record<string, string> =>
  Object.fromEntries(words(names).map((name) => [name, effect]));

const sqlTuning = `sqlPaging sqlUsePagingHint useSubselectForRowCount applySqlPrefixToRowCount applySqlSuffixToRowCount
  cacheSyncStrategy cacheSyncTiming multiInsertStrategy multiInsertBatchSize forceSort
  multiInsertNonMatchingStrategy useSpringTransaction transformMultipleFields arrayCriteriaForceExact`;

/** How the browser, or SmartClient's REST connector, reaches another server. */
const transport = `dataURL dataFormat dataProtocol dataTransport recordXPath recordName xmlNamespaces callbackParam
  useFlatFields useHttpProxy preventHTTPCaching requestProperties defaultParams wsOperation responseDataSchema
  spoofResponses serviceNamespace schemaNamespace globalNamespaces jsonPrefix jsonSuffix headers params httpMethod auth
  requestFormat responseFormat requestTemplate responseTemplate serverConfig wrapInList xmlTag csvDelimiter
  csvQuoteCharacter suppressAutoMappings requiresCompleteRESTResponse`;

const everywhere = {
  qualifyColumnNames: "default clauses always name the table, so give it no alias",
  creatorOverrides: "the access rules bind a record's creator too",
  guestUserId: "a visitor who is not signed in owns no rows",
};

export const sourceProperties: OtherProperties = {
  browser: words(`criteriaPolicy cacheAllData autoCacheAllData cacheMaxAge cacheAcrossOperationIds cacheAllOperationId
    iconField infoField dataField descriptionField childrenField defaultSortField canMultiSort canAggregate showPrompt
    autoDeriveTitles requiredMessage showLocalFieldsOnly useParentFieldOrder useLocalValidators sendExtraFields
    sendParentNode sparseUpdates resultSetClass resultTreeClass resultBatchSize addGlobalId autoConvertRelativeDates
    deepCloneOnEdit deepCloneNonFieldValuesOnEdit dropUnknownCriteria trimMilliseconds useOfflineStorage useStrictJSON
    autoDiscoverTree discoverTreeSettings translatePatternOperators ignoreTextMatchStyleCaseSensitive tagName
    enforceSecurityOnClient lookAhead endGap clientConstructor`),
  ignored: words(`${sqlTuning} ${transport} constructor clientOnly testFileName dbImportFileName testData cacheData
    sampleData isSampleDS mockMode mockDataRows mockDataCriteria useTestDataFetch generatedBy dataSourceVersion
    quoteColumnNames useAnsiJoins useSequences sequenceMode tableCode relatedTableAlias dropExtraFields generateAuditDS
    autoCreateAuditTable logSlowSQL logSlowFetch logSlowAdd logSlowUpdate logSlowRemove logSlowCustom configBean
    progressiveLoadingThreshold simplifyCriteriaListsToOrClause allowTemplateReferences idClassName
    enumTranslateStrategy enumConstantProperty enumOrdinalProperty`),
  unsupported: {
    ...everywhere,
    schemaBean: "declare the fields, or set autoDeriveSchema",
    inheritanceMode: "a child source inherits all of its parent's fields, bindings and rules",
    defaultMultiUpdatePolicy: "only an operation with allowMultiUpdate writes by criteria",
    allowRelatedFieldsInCriteria: "use allowCriteriaSubqueries",
    autoJoinTransactions: "set it on each operation",
    ...each("ownerIdNullAccess ownerIdNullRole", "rows with no owner are hidden. See ownerIdExemptRole"),
    ...each("sqlPrefix sqlSuffix", "set it on each operation"),
    ...each("requestMaxRows clientRequestMaxRows", "the server's limit maxRows applies"),
    ...each("unionOf unionFields defaultUnionFieldsStrategy", "serve a view in its place"),
    ...each("patternSingleWildcard patternMultiWildcard patternEscapeChar", "patterns use ?, * and \\"),
    ...each(
      `noNullUpdates omitNullDefaultsOnAdd nullStringValue nullIntegerValue nullFloatValue nullBooleanValue
        nullDateValue`,
      "a null is saved as null",
    ),
    ...each(
      `auditUserFieldName auditTimeStampFieldName auditTypeFieldName auditRevisionFieldName auditDSConstructor
        auditChangedFieldsFieldName auditChangedFieldsFieldLength auditedDataSourceID addedAuditFields
        compareMetadataForAuditChangeStatus`,
      "the history has the standard fields",
    ),
  },
};

export const fieldProperties: OtherProperties = {
  browser: words(`detail canEdit canFilter canSort canSortClientOnly canExport canGroupBy canHide canToggle editorType
    editorProperties filterEditorType filterEditorProperties readOnlyEditorType width height minWidth maxWidth align
    cellAlign wrap frozen showHover showIf showTitle prompt hint format exportFormat exportTitle exportForceText
    dateFormatter timeFormatter displayFormat inputFormat useTextField mask keyPressFilter characterCasing decimalPad
    decimalPrecision precision displayField foreignDisplayField useLocalDisplayFieldValue valueField optionDataSource
    optionOperationId optionCriteria pickListFields pickListWidth autoFetchDisplayMap allowEmptyValue emptyDisplayValue
    emptyCellValue escapeHTML group colSpan rowSpan startRow endRow titleOrientation pluralTitle imageURLPrefix
    imageURLSuffix imageSize imageWidth imageHeight valueIcons showFileInline mimeType target linkText summaryFunction
    summaryValueTitle showGridSummary showGroupSummary defaultOperator filterOperator filterOn ignoreTextMatchStyle
    multipleValueSeparator excludeFromState deepCloneOnEdit childrenProperty validateOnChange inapplicable autoFitWidth
    recreateOnChange treeField nillable xmlAttribute childTagName propertiesOnly uploadFieldName disabled`),
  ignored: words(`autoGenerated columnCode fkColumnCode fkTableCode relatedTableAlias sequenceName implicitSequence
    javaClass javaCollectionClass javaKeyClass valueXPath valueWriteXPath lenientXPath storeMilliseconds sqlType
    sqlLength sqlForceInsensitive autoQuoteCustomExpressions encodeInResponse skipTypeCoercion importStrategy
    importStrategyFailedErrorMessage batchUploadCaseSensitive batchUploadOperationId`),
  unsupported: {
    creatorOverrides: everywhere.creatorOverrides,
    audit: "the history has every stored field",
    joinType: "a record is kept even where it has no related record",
    outputWhen: "the field is always returned",
    allowClientRequestedSummaries: "set it on the data source",
    valueMapEnum: "write the values out in a valueMap",
    nullReplacementValue: "a null is saved as null",
    ...each("otherFKs unionOf joinPrefix joinSuffix valueOperation", "it has no effect"),
    ...each("formula template calculated", "compute the field with customSelectExpression"),
  },
};

export const bindingProperties: OtherProperties = {
  browser: [],
  ignored: words(`${sqlTuning} ${transport} sqlType isDDL canSyncCache useForCacheSync cacheSyncOperation skipRowCount
    progressiveLoading makeKeysAvailable methodArguments includeAnsiJoinsInTableClause useHavingClause lineBreakStyle`),
  unsupported: {
    ...everywhere,
    skipAudit: "the change is recorded",
    mail: "no mail is sent. Send it from a handler",
    providesMissingKeys: "the request needs the whole key, or allowMultiUpdate",
    allowAdvancedCriteria: "set it on the data source",
    ...each("exportResults exportAs exportFields exportFilename", "the reply is records, not a file"),
  },
};

export const validatorProperties: OtherProperties = {
  browser: [],
  ignored: words("validateOnChange stopOnError checkComponentData ID name"),
  unsupported: { resultingValue: "the value is saved as it came", operationId: "the default fetch is used" },
};
